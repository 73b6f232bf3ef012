"""What a model's numbers mean, which is said wherever they are shown."""

from segmix.models.classes import ColorClasses
from segmix.tasks.base import Record

COLORS = (
    "These classes are colors, not things. The uncertainty is only about the model: "
    "it does not say whether a class is what you mean. Teach your own with --scribbles."
)
PAINTED_COLORS = "These classes are told apart by color alone, and no accuracy was measured."
TAUGHT = (
    "These classes were taught by strokes. Go by the uncertainty, which is the share of labels "
    "that is expected to be wrong. Accuracy on strokes falls as you paint corrections, "
    "since those are the hardest pixels."
)


def describe_meaning(model: ColorClasses) -> Record:
    if model.held_out:
        return {"meaning": TAUGHT, "held_out": model.held_out.as_json(model.names)}
    return {"meaning": PAINTED_COLORS if model.keys else COLORS}
