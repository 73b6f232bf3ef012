"""`segmix segment`, for one image."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from segmix.features.picture import to_bytes
from segmix.files.drawings import heat_drawing, with_alpha
from segmix.files.json_text import encode_json
from segmix.files.models import encode_model
from segmix.files.outputs import Outputs
from segmix.files.palettes import encode_gimp_palette, swatches
from segmix.files.pictures import Drawing, encode_pictures
from segmix.files.png import encode_png
from segmix.files.reading import read_picture
from segmix.model import Model
from segmix.segmentation.result import Segmentation, segment_picture
from segmix.settings.segment import SegmentSettings
from segmix.tasks import labelled
from segmix.threads import in_background

OUTLIER_RANGE = 8  # standard deviations at the hot end of the outlier map


@dataclass(frozen=True)
class SegmentTask:
    settings: SegmentSettings
    model: Model | None
    save: tuple[str, ...]
    max_pixels: int

    main_suffixes = (".png",)

    def __call__(self, source: Path, outputs: Outputs) -> dict[str, Any]:
        result = segment_picture(read_picture(source, self.max_pixels), self.settings, self.model)
        header, facts = result._picture.header, result._fitted.as_json() if result._fitted else {}
        drawings = {labelled.picture_path(kind, header, outputs): it for kind, it in self._drawings(result).items()}
        classes = in_background(lambda: result.classes)
        files = encode_pictures(drawings) | self._model_files(result.model, outputs)
        record = labelled.record(header, self._settings(result.model), classes(), facts)
        written = outputs.write(files | {outputs.path("json"): encode_json(record)})
        for kind in {"masks", "probabilities"} & set(self.save):
            outputs.prune(kind, len(result.classes))
        return record | {"outputs": written}

    def _settings(self, model: Model) -> dict[str, Any]:
        from_model = {"k": len(model.names), "method": model.method, "position": model.recipe.position}
        return from_model | self.settings.as_json() | {"space": model.recipe.space}

    def _drawings(self, result: Segmentation) -> dict[str, Drawing]:
        drawn, included = labelled.drawings(result, self.save), result._picture.included
        if "probabilities" in self.save:
            [levels] = result._classifier.read(result._picture, lambda shares: [to_bytes(shares.T, 1)])
            drawn |= {f"probabilities.{k}": levels[..., k] for k in range(levels.shape[2])}
        if "outliers" in self.save:
            drawn["outliers"] = heat_drawing(result.outliers / OUTLIER_RANGE, included)
        if "soft" in self.save:
            drawn["soft"] = with_alpha(result.soft, included)
        return drawn

    def _model_files(self, model: Model, outputs: Outputs) -> dict[Path, bytes]:
        files = {}
        if "model" in self.save:
            files[outputs.path("model.json")] = encode_model(model)
        if "palette" in self.save:
            files[outputs.path("palette.gpl")] = encode_gimp_palette(model.colors, model.names)
            files[outputs.path("palette.png")] = encode_png(swatches(model.colors))
        return files
