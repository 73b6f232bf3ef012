"""Setting aside a file that is about to be replaced, and that may be someone's only copy."""

import filecmp
import shutil
from collections.abc import Callable
from itertools import count
from pathlib import Path

from segmix.settings.common import SET_ASIDE


def set_aside(path: Path, output: Path, place: Path) -> Path:
    """Move the file to `place` among what is set aside in the output folder; and say where."""
    target = _keep(path, output / SET_ASIDE / place, _move)
    path.unlink(missing_ok=True)
    return target


def keep_copy(path: Path, output: Path, place: Path) -> Path:
    """The same for a file that must stay where it is until it is replaced."""
    return _keep(path, output / SET_ASIDE / place, shutil.copy2)


def _keep(path: Path, wanted: Path, transfer: Callable[[Path, Path], object]) -> Path:
    """Nothing there is ever replaced, and the same bytes are kept once."""
    wanted.parent.mkdir(parents=True, exist_ok=True)
    target = wanted
    numbers = count(2)
    while target.exists() or target.is_symlink():
        if target.is_file() and filecmp.cmp(path, target, shallow=False):
            return target
        target = wanted.with_stem(f"{wanted.stem}-{next(numbers)}")
    transfer(path, target)
    return target


def _move(path: Path, target: Path) -> None:
    shutil.move(path, target)
