"""Strict JSON, laid out for people: one key a line, and one line for each item of a list."""

import json
from collections.abc import Mapping
from typing import Any

RESULT_FORMAT = "segmix-result"
RESULT_VERSION = 1


def encode_json(document: Mapping[str, Any]) -> bytes:
    lines = [f"  {_compact(key)}: {_laid_out(value)}" for key, value in document.items()]
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    return text.encode(errors="backslashreplace")


def _laid_out(value: Any) -> str:
    if isinstance(value, list) and value and isinstance(value[0], list | dict):
        lines = [f"    {_compact(item)}" for item in value]
        return "[\n" + ",\n".join(lines) + "\n  ]"
    return _compact(value)


def _compact(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, allow_nan=False)
