"""Peak memory of this process's descendants."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import psutil


@contextmanager
def peak_memory(combine: Callable[[list[int]], int]) -> Iterator[Callable[[], int]]:
    """Yields a function that gives the peak so far, in bytes, of their `sum` or their `max`."""
    readings, done = [0], threading.Event()

    def watch() -> None:
        while not done.wait(0.1):
            with suppress(psutil.Error):
                family = psutil.Process().children(recursive=True)
                readings.append(combine([0, *(each.memory_info().rss for each in family)]))

    threading.Thread(target=watch).start()
    try:
        yield lambda: max(readings)
    finally:
        done.set()
