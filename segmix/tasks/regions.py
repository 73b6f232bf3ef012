"""`segmix regions`, for one image."""

from dataclasses import asdict, dataclass
from typing import ClassVar

from segmix.api.inputs import as_masked_picture
from segmix.files.json_text import encode_json
from segmix.files.outputs import Outputs
from segmix.files.reading import read_picture
from segmix.settings.reading import ReadSettings
from segmix.settings.regions import RegionSettings
from segmix.tasks import labelled
from segmix.tasks.base import Input, Record, Table


@dataclass(frozen=True)
class RegionsTask:
    settings: RegionSettings
    save: tuple[str, ...]
    report: bool
    max_pixels: int
    wanted: ReadSettings

    main_suffixes: ClassVar[tuple[str, ...]] = labelled.MAIN_SUFFIXES
    table: ClassVar[Table | None] = labelled.TABLE

    def __call__(self, source: Input, outputs: Outputs) -> Record:
        # Slow to import, and only workers need it.
        from segmix.segmentation.regions.find import find_picture_regions

        picture = read_picture(source.path, self.max_pixels, self.wanted)
        picture = as_masked_picture(picture, source.mask, (), self.max_pixels, self.wanted)
        result = find_picture_regions(picture, self.settings)
        record = labelled.record(
            result, asdict(self.settings) | self.wanted.as_json(), result.classes, {}, outputs
        )
        drawings = labelled.drawings(result, self.save)
        files = labelled.encode(result, drawings, self.save, self.report, outputs)
        files[outputs.path("json")] = encode_json(record)
        written = outputs.write(files)
        if "masks" in self.save:
            outputs.prune("masks", len(result.classes))
        return record | {"outputs": written}
