"""`segmix fit`: the file and the record of one model."""

from dataclasses import dataclass
from typing import Any

from segmix.files.models import encode_model
from segmix.files.outputs import Outputs
from segmix.models.model import Model
from segmix.tasks.base import Record
from segmix.tasks.info import describe_model


@dataclass(frozen=True)
class FittedModel:
    model: Model
    n_images: int
    facts: dict[str, Any]  # of the fit, for the record


def write_model(fitted: FittedModel, outputs: Outputs) -> Record:
    written = outputs.write({outputs.main_path("json"): encode_model(fitted.model)})
    return {
        **describe_model(fitted.model),
        "images": fitted.n_images,
        **fitted.facts,
        "outputs": written.paths,
        **({"set_aside": written.set_aside} if written.set_aside else {}),
    }
