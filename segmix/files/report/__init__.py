"""report.html: one page with its style, script and data inside, and a preview picture beside each result."""

import json
import os
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any
from urllib.parse import quote

from segmix.pictures.color import hex_code
from segmix.pictures.drawings import heat_colors

FACTS = (
    "width",
    "height",
    "input_bytes",
    "output_bytes",
    "bits_per_pixel",
    "psnr",
    "lossless",
    "sigma",
    "notes",
)
CLASS_FACTS = ("name", "color", "percent", "uncertainty")


class Report:
    def __init__(self, folder: Path, command: str, has_one_model: bool) -> None:
        self._folder, self._about = folder, {"command": command, "oneModel": has_one_model}
        self._images: list[dict[str, Any]] = []
        self._failures: list[dict[str, str]] = []

    def add(self, name: str, record: Mapping[str, Any]) -> None:
        entry = {"name": name} | {fact: record[fact] for fact in FACTS if fact in record}
        if "classes" in record:
            entry["classes"] = [
                {fact: row[fact] for fact in CLASS_FACTS} for row in record["classes"]
            ]
        previews = [path for path in record["outputs"] if path.name.endswith(".preview.webp")]
        entry["preview"] = self._address(previews[-1]) if previews else None
        entry["result"] = self._address(record["outputs"][0]) if record["outputs"] else None
        self._images.append(entry)

    def add_failure(self, name: str, message: str) -> None:
        self._failures.append({"name": name, "message": message})

    def encode(self) -> bytes:
        data = {**self._about, "heat": [hex_code(color) for color in heat_colors()[::23]]}
        text = json.dumps(
            data | {"images": self._images, "failures": self._failures}, separators=(",", ":")
        )
        page, style, script = (
            (files(__package__) / f"report.{end}").read_text("utf-8")
            for end in ("html", "css", "js")
        )
        # With no "<" in the data, no name can end its element; the script then uses names only as text.
        return (
            Template(page)
            .substitute(style=style, script=script, data=text.replace("<", "\\u003c"))
            .encode()
        )

    def _address(self, path: Path) -> str:
        return quote(os.fsencode(path.relative_to(self._folder).as_posix()))
