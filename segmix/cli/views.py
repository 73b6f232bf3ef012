"""Each kind of record as lines for the terminal."""

from collections.abc import Mapping, Sequence
from typing import Any

import click

from segmix.cli.console import plain

Record = Mapping[str, Any]

MAX_TABLE_ROWS = 32
CHANNELS = {1: "gray", 2: "gray with alpha", 3: "RGB", 4: "RGBA"}


def show_classes(source: object, record: Record) -> list[str]:
    return [_heading(source, _size(record)), *_class_table(record["classes"]), *_written(record)]


def show_picture(source: object, record: Record) -> list[str]:
    return [_heading(source, _size(record)), *_written(record)]


def show_restored(source: object, record: Record) -> list[str]:
    filled = f", {record['filled_pixels']:,} pixels filled" if record["filled_pixels"] else ""
    return [
        _heading(source, f"{_size(record)}, sigma {record['sigma']:g}{filled}"),
        *_written(record),
    ]


def show_savings(source: object, record: Record) -> list[str]:
    before, after = record["input_bytes"], record["output_bytes"]
    quality = "lossless" if record["lossless"] else f"PSNR {record['psnr']:.2f} dB"
    line = f"  {before:,} to {after:,} bytes ({after / before:.1%}), {record['bits_per_pixel']:.2f} bits a pixel"
    return [
        _heading(source, f"{_size(record)}, {_method(record)}"),
        f"{line}, {quality}",
        *_written(record),
    ]


def show_container(source: object, record: Record) -> list[str]:
    facts = f"smx version {record['version']}, {_size(record)} {CHANNELS[record['channels']]}, {_method(record)}"
    total = record["bytes"]
    parts = [
        f"  {name:<13}{size:>12,} bytes {size / total:7.1%}"
        for name, size in record["parts"].items()
    ]
    return [
        _heading(source, facts),
        *parts,
        f"  {'in all':<13}{total:>12,} bytes  {record['bits_per_pixel']:.3f} bits a pixel",
    ]


def show_model(source: object, record: Record) -> list[str]:
    features, count = record["features"], len(record["classes"])
    if side := features["block"]:
        return [
            _heading(source, f"codebook of {count} {side}×{side} blocks in {features['space']}"),
            *_written(record),
        ]
    facts = f"model of {count} classes: {plain(record['method'])} in {features['space']}"
    position = f", position {features['position']:g}" if features["position"] else ""
    return [_heading(source, facts + position), *_class_table(record["classes"]), *_written(record)]


def _heading(source: object, facts: str) -> str:
    return f"{click.style(plain(source), bold=True)}  {facts}"


def _size(record: Record) -> str:
    return f"{record['width']}×{record['height']}"


def _method(record: Record) -> str:
    if record["method"] == "mixture":
        return f"mixture at step {record['step']:.1f}"
    if record["method"] == "block":
        return f"block codebook of {record['k']} entries, {record['block']}×{record['block']}"
    return f"palette of {record['k']}"


def _class_table(classes: Sequence[Record]) -> list[str]:
    shown = classes[:MAX_TABLE_ROWS]
    width = max(len(plain(row["name"])) for row in shown)
    lines = []
    for row in shown:
        red, green, blue = bytes.fromhex(row["color"][1:7])
        swatch = click.style("    ", bg=(red, green, blue))
        doubt = f"  uncertainty {row['uncertainty']:.2f}" if "uncertainty" in row else ""
        lines.append(
            f"  {swatch} {row['color']}  {plain(row['name']):{width}}  {row['percent']:6.2f}%{doubt}"
        )
    return lines + (
        [f"  and {len(classes) - len(shown)} more"] if len(classes) > len(shown) else []
    )


def _written(record: Record) -> list[str]:
    if not record.get("outputs"):
        return []
    first, *others = record["outputs"]
    return [f"  wrote {plain(first)}" + (f" and {len(others)} more beside it" if others else "")]
