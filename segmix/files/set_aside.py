"""Keeping a file that is about to be replaced, and that may be someone's only copy."""

import filecmp
import os
import shutil
from itertools import count
from pathlib import Path

from segmix.settings.common import SET_ASIDE


def keep_copy(path: Path, output: Path, place: Path) -> Path:
    """Where a copy of the file now is: at `place` among what is set aside in the output folder."""
    wanted = output / SET_ASIDE / place
    wanted.parent.mkdir(parents=True, exist_ok=True)
    target = wanted
    numbers = count(2)
    while os.path.lexists(target):
        if target.is_file() and filecmp.cmp(path, target, shallow=False):
            return target
        target = wanted.with_stem(f"{wanted.stem}-{next(numbers)}")
    shutil.copy2(path, target)
    return target
