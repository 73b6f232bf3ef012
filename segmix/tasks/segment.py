"""`segmix segment`, for one image."""

import tempfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from segmix.api.measure import with_real_areas
from segmix.api.sharing import as_the_model_reads
from segmix.errors import InputError
from segmix.files.footprints import footprint_of
from segmix.files.json_text import encode_json
from segmix.files.models import encode_model
from segmix.files.outputs import Outputs
from segmix.files.palettes import encode_gimp_palette, swatches
from segmix.files.png import encode_png
from segmix.files.report.previews import encode_preview
from segmix.measurement.areas import real_areas
from segmix.models.classes import ColorClasses
from segmix.pictures.channels import with_alpha
from segmix.pictures.drawings import Drawing, cropped, heat_drawing
from segmix.pictures.exclusion import NOTHING_LEFT, Ignored
from segmix.pictures.picture import Picture, Raster
from segmix.segmentation.fitting import Fitted
from segmix.segmentation.labels import ClassRow, class_rows, tally, with_areas, with_keys
from segmix.segmentation.result import Segmentation, probability_planes
from segmix.segmentation.segment import evenly_lit, given_or_fitted, segment_picture, segment_strips
from segmix.settings.measuring import MeasureSettings
from segmix.settings.reading import ReadSettings
from segmix.settings.segment import SegmentSettings
from segmix.tasks import labelled
from segmix.tasks.base import Input, Record, Table
from segmix.tasks.extras import extras_of_labels
from segmix.tasks.meaning import describe_meaning
from segmix.threads import in_background

OUTLIER_RANGE = 8  # standard deviations at the hot end of the outlier map
MAX_STREAMED_AREA = 256  # a speck can be as many rows high as it has pixels
OVERLAY_REACH = 4  # rows beyond a strip that its borders depend on


@dataclass(frozen=True)
class SegmentTask:
    settings: SegmentSettings
    measuring: MeasureSettings
    model: ColorClasses | None
    taught: Fitted | None  # the record of the model's fit, if it was just learned from strokes
    ignored: tuple[Ignored, ...]
    save: tuple[str, ...]
    report: bool
    max_pixels: int
    wanted: ReadSettings

    main_suffixes: ClassVar[tuple[str, ...]] = labelled.MAIN_SUFFIXES
    table: ClassVar[Table | None] = labelled.TABLE

    def __call__(self, source: Input, outputs: Outputs) -> Record:
        wanted = as_the_model_reads(self.model.recipe, self.wanted) if self.model else self.wanted
        with (
            source.opened(self.max_pixels, self.ignored, wanted) as raster,
            source.opened_strokes(self.max_pixels, wanted) as strokes,
        ):
            if isinstance(raster, Picture):
                return self._whole(raster, strokes, outputs)
            return self._streamed(raster, strokes, outputs)

    def _whole(self, picture: Picture, strokes: Raster | None, outputs: Outputs) -> Record:
        result = segment_picture(picture, self.settings, self.model, self.taught, strokes)
        result = with_real_areas(result, self.measuring.pixel_size)
        drawings = self.drawings(result)
        classes = in_background(lambda: result.classes)
        files = labelled.encode(result, drawings, self.save, self.report, outputs)
        files |= labelled.encode_each(self.by_label(result, picture), result, outputs)
        files |= self.model_files(result.model, outputs)
        record = self.record(result, classes(), outputs)
        if "objects" in self.save:
            from segmix.tasks.objects import save_objects

            files |= save_objects(result, self.measuring.split, self.save, record, outputs)
        files[outputs.path("json")] = encode_json(record)
        return record | {"outputs": outputs.write(files, extras_of_labels(self.save, outputs))}

    def _streamed(self, photo: Raster, strokes: Raster | None, outputs: Outputs) -> Record:
        """One pass over the image to fit and one to label, with a strip in memory at a time."""
        from segmix.files.tiff import Compressed, SpooledTiff

        self._check_streamable(outputs)
        raster = evenly_lit(photo, self.settings, self.model)
        model, fitted = given_or_fitted(raster, self.settings, self.model)
        n_classes = len(model.names)
        totals = np.zeros((2, n_classes))
        footprint, notes = footprint_of(raster.header, self.measuring.pixel_size)
        areas = np.zeros(n_classes)
        previews = []
        margin = OVERLAY_REACH if "overlay" in self.save else 0
        parts = segment_strips(raster, self.settings, model, fitted or self.taught, strokes, margin)
        with outputs.writing(), tempfile.TemporaryFile(dir=outputs.folder) as spool:
            tiffs: dict[Path, SpooledTiff] = defaultdict(lambda: SpooledTiff(raster.header, spool))
            for result, rows in parts:
                strip = result.picture
                if raster is not photo and "cutouts" in self.save:
                    strip = photo.strip(slice(strip.top, strip.top + strip.shape[0]))
                drawings = self.drawings(result)
                totals += tally(result.labels[rows], result.uncertainty[rows], n_classes)
                if footprint:
                    areas += real_areas(
                        result.labels[rows], n_classes, footprint, strip.top + rows.start
                    )
                if self.report:
                    previews.append(labelled.preview(result, drawings, rows))
                for kind, drawing in chain(drawings.items(), self.by_label(result, strip)):
                    path = labelled.picture_path(kind, "tif", outputs)
                    tiffs[path].add(Compressed.of(cropped(drawing, rows), is_tiled=True))
            if not totals.any() and not self.model:
                raise InputError(NOTHING_LEFT)

            classes = with_keys(class_rows(totals, model.names, model.colors), model.keys)
            if footprint:
                classes = with_areas(classes, areas, footprint.area_unit)
            record = self.record(result, classes, outputs)
            record["notes"] += notes
            files = self.model_files(model, outputs)
            files[outputs.path("json")] = encode_json(record)
            if previews:
                files[outputs.preview_path] = encode_preview(np.concatenate(previews, axis=1))
            writers = {path: tiff.write for path, tiff in tiffs.items()}
            return record | {
                "outputs": outputs.write({**writers, **files}, extras_of_labels(self.save, outputs))
            }

    def _check_streamable(self, outputs: Outputs) -> None:
        if outputs.main and outputs.main.suffix.lower() == ".png":
            raise InputError(
                "is so large that its results are tiled TIFF; give -o a folder or a .tif name"
            )
        if "objects" in self.save:
            raise InputError("is read in strips, being so large; leave out objects, or crop it")
        if "svg" in self.save or self.settings.min_area > MAX_STREAMED_AREA:
            raise InputError(
                "is read in strips, being so large; "
                f"leave out svg, and keep --min-area to {MAX_STREAMED_AREA}"
            )

    def record(self, result: Segmentation, rows: list[ClassRow], outputs: Outputs) -> Record:
        """`result` is of the whole image or of any strip, and `rows` are of the whole."""
        facts = result.fitted.as_json() if result.fitted else {}
        facts |= describe_meaning(result.model)
        if result.model.held_out:
            facts["unlike"] = result.is_unlike
        return labelled.record(result, self._settings_used(result.model), rows, facts, outputs)

    def _settings_used(self, model: ColorClasses) -> dict[str, Any]:
        settings: dict[str, Any] = {
            "k": len(model.names),
            "method": model.method,
            "position": model.recipe.position,
        }
        settings |= self.settings.as_json()
        if model.held_out:
            settings["k"] = len(model.names)
        settings["space"] = model.recipe.space
        settings["ignore"] = [str(ignored) for ignored in self.ignored]
        if model.recipe.bands:
            settings["bands"] = model.recipe.bands
        return settings | self.wanted.as_json() | self.measuring.as_json()

    def drawings(self, result: Segmentation) -> dict[str, Drawing]:
        drawn = labelled.drawings(result, self.save)
        included = result.picture.included
        if "outliers" in self.save:
            drawn["outliers"] = heat_drawing(result.outliers / OUTLIER_RANGE, included)
        if "soft" in self.save:
            drawn["soft"] = with_alpha(result.soft, included)
        return drawn

    def by_label(self, result: Segmentation, photo: Picture) -> Iterator[labelled.Named]:
        yield from labelled.by_label(result, self.save, photo)
        if "probabilities" in self.save:
            for label, levels in enumerate(probability_planes(result)):
                yield f"probabilities.{label}", levels

    def model_files(self, model: ColorClasses, outputs: Outputs) -> dict[Path, bytes]:
        files = {}
        if "model" in self.save:
            files[outputs.path("model.json")] = encode_model(model)
        if "palette" in self.save:
            files[outputs.path("palette.gpl")] = encode_gimp_palette(model.colors, model.names)
            files[outputs.path("palette.png")] = encode_png(swatches(model.colors))
        return files
