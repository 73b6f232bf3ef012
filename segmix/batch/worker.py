"""A worker process: reads (function, item) from its parent, and writes back what came of it."""

import os
import pickle
import queue
import signal
import sys
import threading
from typing import Any

from segmix.batch.outcome import attempt
from segmix.threads import cores, own_the_process


def serve(n_threads: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    own_the_process()
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=[requests], daemon=True).start()
    with os.fdopen(os.dup(1), "wb") as replies, cores(n_threads):
        os.dup2(2, 1)  # whatever a library prints must not be taken for a reply
        while True:
            pickle.dump(attempt(*requests.get()), replies)
            replies.flush()


def _listen(requests: "queue.SimpleQueue[Any]") -> None:
    """On its own thread, so that the worker ends the moment its parent does, even in the middle of an image."""
    try:
        while True:
            requests.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(1)


if __name__ == "__main__":
    serve(int(sys.argv[1]))
