"""Executors with one interface, for this process, local processes and Dask."""

import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Protocol

import loky

from bayes_pp.errors import require_count
from bayes_pp.parallel.cluster import cluster
from bayes_pp.parallel.task_scope import hold_process_settings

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


_kept: ContextVar[Pool | None] = ContextVar("kept", default=None)


def open_pool(workers: Workers, n_tasks: int) -> AbstractContextManager[Pool]:
    if not is_local(workers):
        return cluster(workers)
    if (count := min(local_count(workers), n_tasks)) <= 1:
        return nullcontext(Local())
    return nullcontext(kept) if (kept := kept_pool()) else _processes(count)


def is_local(workers: Workers) -> bool:
    return workers is None or isinstance(workers, Integral)


def local_count(workers: Workers) -> int:
    if workers is None:
        return int(loky.cpu_count())
    require_count("workers", workers, 1)
    return int(workers)


@contextmanager
def kept_processes(workers: Workers) -> Iterator[None]:
    """Start local processes now, to serve every pool that this thread opens within the block.

    Where it is safe they are forked, and so need not import the libraries again. Enter this before
    reading data or locking a folder, which they would inherit.
    """
    if not is_local(workers) or (count := local_count(workers)) == 1:
        yield
        return
    can_fork = sys.platform == "linux" and threading.active_count() == 1
    with _processes(count, multiprocessing.get_context("fork") if can_fork else None) as pool:
        # Python counts the libraries' idle native threads, which have their own fork handlers.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            pool.submit(int)
        token = _kept.set(pool)
        try:
            yield
        finally:
            _kept.reset(token)


def kept_pool() -> Pool | None:
    """The pool of `kept_processes`, unless one of its workers has died."""
    if (pool := _kept.get()) is not None:
        with suppress(BrokenExecutor):
            pool.submit(int)
            return pool
    return None


@contextmanager
def _processes(count: int, context: Any = None) -> Iterator[Pool]:
    """A pool that is safe in notebooks and in scripts without a ``__main__`` guard."""
    pool = loky.ProcessPoolExecutor(
        count,
        context=context,
        env=SINGLE_THREADED,
        initializer=_start_worker,
        initargs=(os.getpid(),),
    )
    try:
        yield Local(pool, 2 * count)
    finally:
        # Killing needs psutil, where the system has no pgrep.
        pool.shutdown(kill_workers=True)


def _start_worker(parent: int) -> None:
    # Ctrl-C is the parent's to handle, and a worker must not outlive a parent that was killed.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # loky takes a library that is loaded after the first task for a leak, and replaces the worker.
    loky.process_executor._MAX_MEMORY_LEAK_SIZE = sys.maxsize  # noqa: SLF001
    hold_process_settings()

    def follow_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=follow_parent, daemon=True).start()
