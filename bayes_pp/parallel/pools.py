"""Executors with one interface, for this process, local processes and Dask."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from numbers import Integral
from typing import Any

import loky

from bayes_pp.errors import BayesPPError, require_count

# None (every core), a number of processes, a Dask scheduler's address, or a Dask client.
Workers = Any

SINGLE_THREADED = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)
CONNECT_SECONDS = 15


class InProcess(Executor):
    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(fn(*args, **kwargs))
        return future


def is_local(workers: Workers) -> bool:
    return workers is None or isinstance(workers, Integral)


def local_count(workers: Workers) -> int:
    if workers is None:
        return int(loky.cpu_count())
    require_count("workers", workers, 1)
    return int(workers)


@contextmanager
def processes(count: int) -> Iterator[tuple[Executor, Callable[[], int]]]:
    """A pool that is safe in notebooks and in scripts without a ``__main__`` guard."""
    pool = loky.ProcessPoolExecutor(
        count, env=SINGLE_THREADED, initializer=_start_worker, initargs=(os.getpid(),)
    )
    try:
        yield pool, lambda: 2 * count
    finally:
        pool.shutdown(kill_workers=True)


@contextmanager
def cluster(workers: Workers) -> Iterator[tuple[Executor, Callable[[], int]]]:
    client = _connect(workers) if isinstance(workers, str) else workers
    if not hasattr(client, "get_executor"):
        raise BayesPPError(
            f"workers is {workers!r}. Give a number of processes, a Dask client, "
            "or a Dask scheduler's address."
        )
    pool = client.get_executor(pure=False)
    try:
        try:
            client.wait_for_workers(1, timeout=4 * CONNECT_SECONDS)
        except TimeoutError as error:
            raise BayesPPError(
                "The Dask scheduler has no workers. Start some with: dask worker ADDRESS"
            ) from error
        yield pool, lambda: 3 * max(sum(client.nthreads().values()), 1)
    finally:
        pool.shutdown(wait=False)
        if client is not workers:
            client.close()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise BayesPPError(
            'A scheduler needs Dask. In the bayes-pp checkout, run: pip install ".[dask]"'
        ) from error
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise BayesPPError(
            f"No Dask scheduler answers at {address}. Check the address, which looks like "
            "tcp://HOST:8786, and that the scheduler is running."
        ) from error


def _start_worker(parent: int) -> None:
    # Ctrl-C is the parent's to handle, and a worker must not outlive a parent that was killed.
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=follow_parent, daemon=True).start()
