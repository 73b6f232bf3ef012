"""Running the same tasks on a Dask cluster whose workers see the same files."""

import logging
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import segmix
from segmix.batch.outcome import Failure, attempt
from segmix.batch.workers import DIED, LOOKAHEAD, Item, Result, in_order
from segmix.errors import SegmixError, UsageError
from segmix.threads import cores

CONNECT_SECONDS = 4
WORKER_SECONDS = 30  # how long a scheduler may be without workers
POLL_SECONDS = 2
MIN_THREADS = 2  # assumed of a cluster, whose workers may not have joined yet


@contextmanager
def connect(address: str, jobs: int | None) -> Iterator["Cluster"]:
    try:
        from distributed import Client
    except ImportError:
        raise UsageError(
            '--scheduler needs Dask; install it from the clone with pip install ".[cluster]"'
        ) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        # Dask warns of other libraries' versions. Ours is checked by each task.
        with warnings.catch_warnings(action="ignore"):
            client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise SegmixError(
            f"no Dask scheduler answers at {address}; start `dask scheduler`, or check the address"
        ) from None
    with client:
        yield Cluster(client, address, jobs)


@dataclass(frozen=True)
class Cluster:
    client: Any
    address: str
    jobs: int | None

    def map(
        self, function: Callable[[Item], Result], items: Iterable[Item]
    ) -> Iterator[Result | Failure]:
        def start(item: Item) -> Callable[[], Result | Failure]:
            # Wrapped, so that Dask does not search the arguments for its own kinds of object.
            call = partial(_on_worker, segmix.__version__, function, item)
            future = self.client.submit(call, pure=False)
            return partial(self._result, future)

        return in_order(start, items, self._n_ahead())

    def _n_ahead(self) -> int:
        """How many items may be under way at once."""
        if self.jobs:
            return self.jobs
        n_threads = sum(self.client.nthreads().values())
        return LOOKAHEAD * max(n_threads, MIN_THREADS)

    def _result(self, future: Any) -> Any:
        from distributed import KilledWorker

        last_staffed = time.monotonic()
        while time.monotonic() - last_staffed < WORKER_SECONDS:
            try:
                try:
                    return future.result(POLL_SECONDS)
                except TimeoutError:
                    if self.client.nthreads():
                        last_staffed = time.monotonic()
            except KilledWorker:
                return Failure(DIED)
            except (CancelledError, OSError, RuntimeError):
                raise SegmixError(
                    f"lost the scheduler at {self.address}; run the same command to go on"
                ) from None
            except Exception as error:
                raise SegmixError(
                    f"a worker cannot run segmix ({error}); install it on each worker"
                ) from None
        raise SegmixError(
            f"the scheduler at {self.address} has no workers; start `dask worker {self.address}`"
        )


def _on_worker(version: str, function: Callable[[Item], Result], item: Item) -> Result | Failure:
    if version != segmix.__version__:
        return Failure(
            f"its worker has segmix {segmix.__version__}, not {version}; "
            "install the same everywhere"
        )
    with cores(1):  # Dask gives each task one thread
        return attempt(function, item)
