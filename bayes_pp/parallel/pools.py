"""Executors with one interface, for this process, local processes and Dask."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Protocol

import loky

from bayes_pp.errors import require_count
from bayes_pp.parallel.cluster import cluster

# None (every core), a number of processes, a Dask scheduler's address, or a Dask client.
Workers = Any

SINGLE_THREADED = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)


class Pool(Protocol):
    def capacity(self) -> int:
        """How many tasks to keep submitted."""

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]: ...

    def result(self, future: Future[Any]) -> Any:
        """The finished task's value. Raises `BrokenExecutor` if its worker died."""


@dataclass(frozen=True)
class Local:
    """Without an `executor`, each task runs in this process as it is submitted."""

    executor: Executor | None = None
    tasks: int = 1

    def capacity(self) -> int:
        return self.tasks

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        if self.executor is not None:
            return self.executor.submit(function, *arguments)
        future: Future[Any] = Future()
        future.set_result(function(*arguments))
        return future

    def result(self, future: Future[Any]) -> Any:
        return future.result()


def open_pool(workers: Workers, n_tasks: int) -> AbstractContextManager[Pool]:
    if not is_local(workers):
        return cluster(workers)
    count = min(local_count(workers), n_tasks)
    return _processes(count) if count > 1 else nullcontext(Local())


def is_local(workers: Workers) -> bool:
    return workers is None or isinstance(workers, Integral)


def local_count(workers: Workers) -> int:
    if workers is None:
        return int(loky.cpu_count())
    require_count("workers", workers, 1)
    return int(workers)


@contextmanager
def _processes(count: int) -> Iterator[Pool]:
    """A pool that is safe in notebooks and in scripts without a ``__main__`` guard."""
    pool = loky.ProcessPoolExecutor(
        count, env=SINGLE_THREADED, initializer=_start_worker, initargs=(os.getpid(),)
    )
    try:
        yield Local(pool, 2 * count)
    finally:
        # Killing needs psutil, where the system has no pgrep.
        pool.shutdown(kill_workers=True)


def _start_worker(parent: int) -> None:
    # Ctrl-C is the parent's to handle, and a worker must not outlive a parent that was killed.
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=follow_parent, daemon=True).start()
