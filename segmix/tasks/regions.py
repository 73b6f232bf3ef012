"""`segmix regions`, for one image."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from segmix.api.inputs import as_masked_picture
from segmix.api.measure import with_real_areas
from segmix.files.json_text import encode_json
from segmix.files.outputs import Outputs
from segmix.files.reading import read_picture
from segmix.pictures.picture import Picture
from segmix.segmentation.labelling import Labelling
from segmix.settings.measuring import MeasureSettings
from segmix.settings.reading import ReadSettings
from segmix.settings.regions import RegionSettings
from segmix.tasks import labelled
from segmix.tasks.base import Input, Record, Table
from segmix.tasks.extras import extras_of_labels

if TYPE_CHECKING:
    from segmix.segmentation.teaching.keys import Styles


@dataclass(frozen=True)
class RegionsTask:
    settings: RegionSettings
    measuring: MeasureSettings
    save: tuple[str, ...]
    report: bool
    max_pixels: int
    wanted: ReadSettings
    styles: "Styles"  # of the classes, if the inputs have strokes

    main_suffixes: ClassVar[tuple[str, ...]] = labelled.MAIN_SUFFIXES
    table: ClassVar[Table | None] = labelled.TABLE

    def __call__(self, source: Input, outputs: Outputs) -> Record:
        picture = read_picture(source.path, self.max_pixels, self.wanted)
        picture = as_masked_picture(picture, source.mask, (), self.max_pixels, self.wanted)
        result = with_real_areas(self._regions(picture, source.strokes), self.measuring.pixel_size)
        settings = {"seed": self.settings.seed} if source.strokes else asdict(self.settings)
        settings |= self.wanted.as_json() | self.measuring.as_json()
        record = labelled.record(result, settings, result.classes, {}, outputs)
        drawings = labelled.drawings(result, self.save)
        files = labelled.encode(result, drawings, self.save, self.report, outputs)
        files |= labelled.encode_each(
            labelled.by_label(result, self.save, picture), result, outputs
        )
        if "objects" in self.save:
            from segmix.tasks.objects import save_objects

            files |= save_objects(result, self.measuring.split, self.save, record, outputs)
        files[outputs.path("json")] = encode_json(record)
        return record | {"outputs": outputs.write(files, extras_of_labels(self.save, outputs))}

    def _regions(self, picture: Picture, strokes: Path | None) -> Labelling:
        # These are slow to import, and only workers need them.
        from segmix.segmentation.regions.find import Charted, find_picture_regions

        if not strokes:
            return find_picture_regions(picture, self.settings)
        from segmix.api.regions import as_layer
        from segmix.segmentation.regions.cutting import cut_out

        layer = as_layer(strokes, self.max_pixels, self.wanted)
        return cut_out(Charted.of(picture, self.settings.seed), layer, self.styles)
