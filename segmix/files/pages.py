"""Pages that open from disk, with their style, script and data inside them."""

import json
from collections.abc import Mapping
from importlib.resources import files
from string import Template
from typing import Any


def encode_page(package: str, name: str, data: Mapping[str, Any]) -> bytes:
    """From the package's files NAME.html, NAME.css and NAME.js."""
    page, style, script = (
        (files(package) / f"{name}.{suffix}").read_text("utf-8") for suffix in ("html", "css", "js")
    )
    # With no "<" in the data, no name can end its element. The scripts use names only as text.
    text = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
    return Template(page).substitute(style=style, script=script, data=text).encode()
