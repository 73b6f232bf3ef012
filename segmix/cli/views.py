"""Each kind of record as lines for the terminal."""

import math
from collections.abc import Mapping, Sequence
from textwrap import wrap
from typing import Any

import click

from segmix.cli.console import is_temporary, plain

Record = Mapping[str, Any]

MAX_TABLE_ROWS = 32
TEXT_WIDTH = 100
WHITE_GRAIN = 1.25  # pixels
HELD_OUT = {"image": "image by image", "place": "part by part within an image"}
CHANNELS = {1: "gray", 2: "gray with alpha", 3: "RGB", 4: "RGBA"}


def show_classes(source: object, record: Record) -> list[str]:
    return [heading(source, _size(record)), *_class_table(record["classes"]), *_written(record)]


def show_picture(source: object, record: Record) -> list[str]:
    return [heading(source, _size(record)), *_written(record)]


def show_restored(source: object, record: Record) -> list[str]:
    facts = f"{_size(record)}, sigma {record['sigma']:g}"
    if not math.isclose(record["stored_sigma"], record["sigma"], rel_tol=0.02, abs_tol=1e-9):
        facts = f"{_size(record)}, noise of {record['stored_sigma']:g} in the file's units"
        if record["sigma"]:
            facts += f" (sigma {record['sigma']:g} of 255)"
    if record["filled_pixels"]:
        facts += f", {record['filled_pixels']:,} pixels filled"
    return [heading(source, facts), *_kind_of_noise(record), *_written(record)]


def _kind_of_noise(record: Record) -> list[str]:
    least = record["least_sigma"]
    most = record["most_sigma"]
    if least == most and record["grain"] == 1:  # it was given, or there is none
        return []
    grain = f"noise in grains of {record['grain']:.1f} pixels"
    if record["grain"] < WHITE_GRAIN:
        grain = "nearly white noise"
    return [f"  {grain}, from {least:.3g} to {most:.3g} by brightness and channel"]


def show_savings(source: object, record: Record) -> list[str]:
    facts = f"{_size(record)}, {_method(record)}"
    before = record["input_bytes"]
    after = record["output_bytes"]
    sizes = f"{before:,} to {after:,} bytes ({after / before:.1%})"
    rate = f"{record['bits_per_pixel']:.2f} bits a pixel"
    quality = "lossless" if record["lossless"] else "nothing more lost after the cut to 8 bits"
    if record["psnr"] is not None:
        quality = f"PSNR {record['psnr']:.2f} dB"
        if record.get("quality") is not None:
            quality = f"quality {record['quality']:.0f}, {quality}"
    return [heading(source, facts), f"  {sizes}, {rate}, {quality}", *_written(record)]


def show_container(source: object, record: Record) -> list[str]:
    channels = CHANNELS[record["channels"]]
    facts = f"smx version {record['version']}, {_size(record)} {channels}, {_method(record)}"
    total = record["bytes"]
    lines = [heading(source, facts)]
    for name, size in record["parts"].items():
        lines.append(f"  {name:<13}{size:>12,} bytes {size / total:7.1%}")
    lines.append(f"  {'in all':<13}{total:>12,} bytes  {record['bits_per_pixel']:.3f} bits a pixel")
    return lines


def show_model(source: object, record: Record) -> list[str]:
    features = record["features"]
    count = len(record["classes"])
    if side := features["block"]:
        facts = f"codebook of {count} {side}×{side} blocks in {features['space']}"
        return [heading(source, facts), *_written(record)]
    facts = f"model of {count} classes: {plain(record['method'])} in {features['space']}"
    if features["position"]:
        facts += f", position {features['position']:g}"
    table = _class_table(record["classes"])
    return [
        heading(source, facts),
        *table,
        *_held_out(record),
        *_written(record),
        *show_meaning(record),
    ]


def show_teaching(source: object, n_images: int, record: Record) -> list[str]:
    if "held_out" not in record:
        return []
    facts = f"{len(record['held_out']['classes'])} classes, taught on {counted(n_images, 'image')}"
    return [heading(source, facts), *_held_out(record)]


def show_meaning(record: Record) -> list[str]:
    return [click.style(line, dim=True) for line in wrap(record.get("meaning", ""), TEXT_WIDTH)]


def _held_out(record: Record) -> list[str]:
    if "held_out" not in record:
        return []
    classes = record["held_out"]["classes"]
    name_width = max(len(plain(row["name"])) for row in classes)
    lines = [f"  accuracy on strokes that were held out, {HELD_OUT[record['held_out']['by']]}:"]
    for row in classes:
        line = f"    {plain(row['name']).ljust(name_width)}  {row['accuracy']:6.1%}"
        others = [f"{plain(it['name'])} ({it['share']:.0%})" for it in row["confused_with"]]
        lines.append(f"{line}  confused with {', '.join(others)}" if others else line)
    return lines


def heading(source: object, facts: str) -> str:
    return f"{click.style(plain(source), bold=True)}  {facts}"


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def amount(value: float) -> str:
    """With four digits, or with all that come before the point."""
    decimals = 3 - math.floor(math.log10(value)) if value > 0 else 0
    return f"{value:,.{max(decimals, 0)}f}"


def _size(record: Record) -> str:
    size = f"{record['width']}×{record['height']}"
    return f"{size}, {counted(len(record['pages']), 'page')}" if "pages" in record else size


def _method(record: Record) -> str:
    if record["method"] == "mixture":
        return f"mixture at step {record['step']:.1f}"
    if record["method"] == "block":
        return f"block codebook of {record['k']} entries, {record['block']}×{record['block']}"
    return f"palette of {record['k']}"


def _class_table(classes: Sequence[Record]) -> list[str]:
    shown = classes[:MAX_TABLE_ROWS]
    name_width = max(len(plain(row["name"])) for row in shown)
    lines = [_class_line(row, name_width) for row in shown]
    if len(classes) > len(shown):
        lines.append(f"  and {len(classes) - len(shown)} more")
    return lines


def _class_line(row: Record, name_width: int) -> str:
    red, green, blue = bytes.fromhex(row["color"][1:7])
    swatch = click.style("    ", bg=(red, green, blue))
    name = plain(row["name"]).ljust(name_width)
    line = f"  {swatch} {row['color']}  {name}  "
    if row["percent"] is None:
        return f"{line}no pixels"
    line += f"{row['percent']:6.2f}%"
    if "uncertainty" in row:
        line += f"  uncertainty {row['uncertainty']:.2f}"
    if "real_volume" in row:
        line += f"  {amount(row['real_volume'])} {row['volume_unit']}"
    elif "real_area" in row:
        line += f"  {amount(row['real_area'])} {row['area_unit']}"
    if "objects" in row:
        line += f"  {counted(row['objects'], 'object')}"
    return line


def _written(record: Record) -> list[str]:
    if not record.get("outputs"):
        return []
    first, *others = record["outputs"]
    if is_temporary(first.parent):  # on its way to standard output
        return []
    line = f"  wrote {plain(first)}"
    if others:
        line += f" and {len(others)} more beside it"
    return [line]
