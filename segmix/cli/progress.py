"""A bar for long work on one image, which appears only once that work has proved long."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from segmix.progress import Progress, measuring_progress

PATIENCE = 1.0  # in seconds
TICK = 0.2
LAYOUT = "{desc}{percentage:3.0f}% |{bar}| {elapsed}"


@contextmanager
def watched(is_wanted: bool) -> Iterator[None]:
    if not is_wanted or sys.stderr is None or not sys.stderr.isatty():
        yield
        return
    from tqdm import tqdm

    tqdm.set_lock(threading.RLock())  # its own would start a helper process
    is_over = threading.Event()
    with measuring_progress() as progress:
        painter = threading.Thread(target=_paint, args=[tqdm, progress, is_over], daemon=True)
        painter.start()
        try:
            yield
        finally:
            is_over.set()
            painter.join()


def _paint(make_bar: type, progress: Progress, is_over: threading.Event) -> None:
    """The bar fills once for each pass over the image that lasts long enough to be seen."""
    if is_over.wait(PATIENCE):
        return
    n_steps = 1
    last_pass = shown_pass = None
    with make_bar(total=1, desc="step 1: ", bar_format=LAYOUT, leave=False) as bar:
        while not is_over.wait(TICK):
            this_pass, done, total = vars(progress).copy().values()
            if total and this_pass == last_pass:
                n_steps += shown_pass not in (None, this_pass)
                shown_pass = this_pass
                bar.n = min(done / total, 1)
            elif shown_pass is not None:
                bar.n = 1
            last_pass = this_pass
            bar.set_description_str(f"step {n_steps}: ")
