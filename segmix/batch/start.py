"""Choosing where the work runs: here, in processes, or on a cluster."""

from collections.abc import Iterator
from contextlib import contextmanager

from segmix.batch.processes import Processes
from segmix.batch.workers import ThisProcess, Workers
from segmix.threads import available_cores, cores


@contextmanager
def start_workers(n_items: int, jobs: int | None, scheduler: str | None) -> Iterator[Workers]:
    """`jobs` cores in all: a process for each, or with few items, fewer processes with threads."""
    with cores(jobs):
        if scheduler and n_items:
            from segmix.batch.cluster import connect

            with connect(scheduler, jobs) as cluster:
                yield cluster
        elif n_items <= 1:
            yield ThisProcess()
        else:
            n_processes = min(available_cores(), n_items)
            n_threads = available_cores() // n_processes
            processes = Processes(n_processes, n_threads)
            try:
                yield processes
            finally:
                processes.stop()
