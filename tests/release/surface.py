"""What programs can rely on, as plain data.

To freeze a release: python -m tests.release.surface > FILE
"""

import contextlib
import csv
import dataclasses
import importlib
import inspect
import io
import json
import shutil
import tempfile
from pathlib import Path

import numpy as np
import tifffile

import segmix
from segmix import cli
from tests.scenes import SAMPLES, blobs, photo, save

MODEL_FILES = ("classes-v1.json", "palette-model-v1.json", "block-model-v1.json")
LATER_MODEL_FILES = ("reading-v2.json", "taught-v2.json")
SMX_FILES = ("mixture-v1.smx", "block-v1.smx", "mixture-pyramid-v2.smx")
MODEL_MEMBERS = ("names", "colors", "weights", "means", "covariances", "palette", "log_joint")
MODEL_MEMBERS += ("accuracies",)
LABELLING_MEMBERS = ("labels", "uncertainty", "classes", "included", "notes", "overlay", "segments")
FIT_MEMBERS = ("converged", "log_likelihood", "model", "outliers", "probabilities", "soft")
FIT_MEMBERS += ("is_unlike", "probability_levels")
TAUGHT = "segment in --scribbles strokes --pixel-size 2um"
# Of commands that are joined by &&, the last is the one whose print is kept.
COMMANDS = [
    "segment in/a.png -k 2 --save overlay,masks,svg,probabilities,outliers,soft,model,palette",
    "segment in/a.png -k auto -o out/named.png",
    "segment in -k 2 --report",
    "segment in --model classes-v1.json",
    "segment in/a.png --scribbles strokes.png --save model",
    "segment map.tif -k 2 --save overlay",
    "segment absent.png",
    "regions in -n 2 --save overlay,masks,svg --report",
    "fit in -k 2",
    "fit in/a.png --scribbles strokes.png",
    "fit in --block 2 -k 4",
    "quantize in -k 4 --save palette --report",
    "compress in --method mixture --report",
    "compress in/a.png -k 4 --save codebook",
    "compress in/a.png --block 2 -k 4 --save codebook",
    "decompress mixture-v1.smx",
    "denoise in --sigma 5 --report",
    "denoise map.tif --sigma 5",
    "info mixture-v1.smx",
    "info block-v1.smx",
    *(f"info {name}" for name in MODEL_FILES),
    *(f"info {name}" for name in LATER_MODEL_FILES),
    "info mixture-pyramid-v2.smx",
    "decompress mixture-pyramid-v2.smx",
    "segment in -k 2 --save objects,cutouts --split --pixel-size 2um --ignore black:30",
    "segment map.tif -k 2 --save objects --bands 1,2 --pixel-size 30m",
    "segment in/a.png --model taught-v2.json",
    "segment in --scribbles strokes --save model --report",
    "fit in --scribbles strokes",
    "regions in/a.png -n 2 --save objects --pixel-size 2um",
    "regions in --scribbles strokes --save cutouts",
    "compress in --quality 70 --metadata",
    "compress in/a.png --psnr 30",
    "denoise in/a.png",
    f"{TAUGHT} && check in --truth strokes",
    f"{TAUGHT} && check in --points 50",
    "check stored/in --results stored/out --answers stored/answers.csv",
]


def surface():
    return {"signatures": signatures(), "members": members(), "flags": flags(), "files": files()}


def signatures():
    """Each parameter in order, as its name, its kind and its default."""
    callables = {name: getattr(segmix, name) for name in segmix.__all__ if name != "SegmixError"}
    for name, kind in list(callables.items()):
        for method, function in inspect.getmembers(kind, inspect.isfunction):
            if not method.startswith("_"):
                callables[f"{name}.{method}"] = function
    return {
        name: [_described(parameter) for parameter in inspect.signature(thing).parameters.values()]
        for name, thing in callables.items()
    }


def _described(parameter):
    default = "required" if parameter.default is parameter.empty else repr(parameter.default)
    return f"{parameter.name} {parameter.kind.name.lower()} {default}"


def members():
    classes = segmix.segment(photo(16), 2)
    regions = segmix.find_regions(photo(16), 2)
    taught = segmix.segment(photo(16), scribbles=_strokes_layer(), pixel_size="2um")
    found = {
        "segmix": list(segmix.__all__),
        "Segmentation": _present(classes, LABELLING_MEMBERS + FIT_MEMBERS),
        "Segmentation.model": _present(classes.model, MODEL_MEMBERS),
        "Segmentation.classes": [field.name for field in dataclasses.fields(classes.classes[0])],
        "Regions": _present(regions, LABELLING_MEMBERS),
        "Regions.classes": [field.name for field in dataclasses.fields(regions.classes[0])],
        "Quantized": _present(segmix.quantize(photo(16), 2), ("palette", "indices", "colors")),
        "taught.model": _present(taught.model, MODEL_MEMBERS),
        "taught.classes": [field.name for field in dataclasses.fields(taught.classes[0])],
        "measure_objects": list(segmix.measure_objects(taught)),
        "segmix.pillow": [importlib.import_module("segmix.pillow").FORMAT],
    }
    for name in (*MODEL_FILES, *LATER_MODEL_FILES):
        found[name] = _present(segmix.load_model(SAMPLES / name), MODEL_MEMBERS)
    for name, estimator in fitted_estimators().items():
        found[name] = [member for member in vars(estimator) if not member.startswith("_")]
    return found


def _present(thing, names):
    return [name for name in names if hasattr(thing, name)]


def estimator_rows():
    return (blobs(60, n_features=2, n_blobs=2) - 100) / 20


def fitted_estimators():
    names = [name for name in segmix.__all__ if hasattr(getattr(segmix, name), "fit")]
    return {name: getattr(segmix, name)(2, random_state=0).fit(estimator_rows()) for name in names}


def flags():
    """Each flag of each command, with each of its choices if it has any."""
    found = {}
    for name, command in cli.segmix.commands.items():
        found[name] = []
        for parameter in command.params:
            choices = getattr(parameter.type, "choices", ())
            found[name] += parameter.opts
            found[name] += [f"{parameter.opts[0]} {choice}" for choice in choices]
    return found


def files():
    """For each command: the files that it writes, their keys or columns, and the keys it prints."""
    found = {}
    for command in COMMANDS:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            _lay_out_inputs()
            inputs = set(Path().rglob("*"))
            for step in command.split("&&"):
                printed = _printed_by([*step.split(), "--json"])
            written = sorted(set(Path().rglob("*")) - inputs)
            found[command] = [f"--json: {key}" for key in _keys(printed)]
            found[command] += [fact for path in written for fact in _facts_of(path)]
    return found


def _lay_out_inputs():
    pixels = photo(16)
    save(pixels, "in/a.png")
    save(pixels[::-1], "in/b.png")
    save(_strokes_layer(), "strokes.png")
    save(_strokes_layer(), "strokes/a.png")
    tifffile.imwrite("map.tif", pixels, extratags=[(33550, "d", 3, (30.0, 30.0, 0.0))])
    for name in (*MODEL_FILES, *LATER_MODEL_FILES, *SMX_FILES):
        shutil.copyfile(SAMPLES / name, name)
    shutil.copytree(SAMPLES / "project-2595f99", "stored")


def _strokes_layer():
    layer = np.zeros((*photo(16).shape[:2], 4), np.uint8)
    layer[2:8] = (255, 0, 0, 255)
    layer[12:18] = (0, 0, 255, 255)
    return layer


def _printed_by(arguments):
    out = io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(io.StringIO()):
        cli.run(arguments)
    return json.loads(out.getvalue().splitlines()[0])


def is_model(name):
    """The keys inside a model file belong to its version, and the frozen samples hold those."""
    return name.endswith("model.json")


def _facts_of(path):
    if path.is_dir() or path.name.startswith("."):
        return []
    parts = []
    if path.suffix == ".json" and not is_model(path.name):
        parts = _keys(json.loads(path.read_bytes()))
    if path.suffix == ".csv":
        columns = next(csv.reader(path.read_text("utf-8").splitlines()))
        parts = [f"column {number} is {name}" for number, name in enumerate(columns)]
    return [path.as_posix(), *(f"{path.as_posix()}: {part}" for part in parts)]


def _keys(value, prefix=""):
    """Dotted paths to all the keys. A list is known by its first item."""
    if isinstance(value, list):
        return _keys(value[0], prefix) if value else []
    if not isinstance(value, dict):
        return []
    paths = []
    for key, inner in value.items():
        paths += [prefix + key, *_keys(inner, f"{prefix}{key}.")]
    return paths


if __name__ == "__main__":
    parts = []
    for part, entries in surface().items():
        lines = [f"  {json.dumps(name)}: {json.dumps(items)}" for name, items in entries.items()]
        parts.append(f'"{part}": {{\n' + ",\n".join(lines) + "\n}")
    print("{\n" + ",\n".join(parts) + "\n}")
