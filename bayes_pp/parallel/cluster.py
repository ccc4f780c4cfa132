"""A Dask cluster as an executor, which runs tasks only under this same copy of the package."""

import asyncio
import pickle
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Future
from contextlib import contextmanager, suppress
from typing import Any

from bayes_pp import __version__
from bayes_pp.errors import BayesPPError
from bayes_pp.parallel.source import source_digest

CONNECT_SECONDS = 15
# Long enough for a dead worker to be restarted.
WORKER_SECONDS = 60
TASKS_A_THREAD = 3
# The RuntimeError is that of an event loop which has stopped.
LOST_CONNECTION = (OSError, RuntimeError, CancelledError, asyncio.CancelledError)


class Cluster:
    """Every fault of the cluster itself is a `BayesPPError`."""

    def __init__(self, client: Any) -> None:
        self._client = client
        with self._connection():
            self._executor = client.get_executor(pure=False)

    def check_workers(self) -> None:
        """Refuse the cluster before any work is sent, and name the workers at fault."""
        self.capacity()
        with self._connection():
            answers = self._client.run(pickle.loads, _sealed(bool), on_error="return")
        # A worker that has just died gives an OSError, and its successor is checked by each task.
        wrong = [name for name, answer in answers.items() if isinstance(answer, ImportError)]
        if wrong:
            where = f"{len(wrong)} of {len(answers)} Dask workers, such as {wrong[0]}"
            raise _wrong_package(where, answers[wrong[0]])

    def capacity(self) -> int:
        """How many tasks to keep submitted. Waits a while for a worker, if there is none."""
        deadline = time.monotonic() + WORKER_SECONDS
        while time.monotonic() < deadline:
            with self._connection():
                if threads := sum(self._client.nthreads().values()):
                    return TASKS_A_THREAD * int(threads)
            time.sleep(0.1)
        raise BayesPPError(
            "The Dask scheduler has no workers. Start some with: dask worker ADDRESS"
        )

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        call, key = _sealed(function, *arguments), f"bayes_pp-{uuid.uuid4().hex}"
        with self._connection():
            return self._executor.submit(pickle.loads, call, key=key)

    def result(self, future: Future[Any]) -> Any:
        """Raises `BrokenExecutor` if the task's workers died, as a local pool does."""
        from distributed import KilledWorker

        try:
            return future.result()
        except KilledWorker as error:
            raise BrokenExecutor from error
        except ImportError as error:
            raise _wrong_package("A Dask worker", error) from error
        except LOST_CONNECTION as error:
            raise _disconnected() from error

    def shutdown(self) -> None:
        with suppress(BayesPPError), self._connection():
            self._executor.shutdown(wait=False)

    @contextmanager
    def _connection(self) -> Iterator[None]:
        if self._client.status != "running":
            raise _disconnected()
        try:
            yield
        except Exception as error:  # a client that is closing fails in many ways
            if isinstance(error, LOST_CONNECTION) or self._client.status != "running":
                raise _disconnected() from error
            raise


@contextmanager
def cluster(workers: Any) -> Iterator[Cluster]:
    """`workers` is a client, or the address of a scheduler."""
    client = _connect(workers) if isinstance(workers, str) else workers
    if not hasattr(client, "get_executor"):
        raise BayesPPError(
            f"workers is {workers!r}. Give a number of processes, a Dask client, "
            "or a Dask scheduler's address."
        )
    pool = Cluster(client)
    try:
        pool.check_workers()
        yield pool
    finally:
        pool.shutdown()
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


def _sealed(function: Callable[..., Any], *arguments: Any) -> bytes:
    """Bytes that make the call when `pickle.loads` reads them, if the package there is this one.

    Dask hangs when a worker cannot unpickle a task. It passes bytes through unread, so a missing
    package becomes an ordinary `ImportError` of the task, and the scheduler needs no package.
    """
    import cloudpickle

    call = cloudpickle.dumps((function, arguments))

    class Sealed:
        def __reduce__(self) -> tuple[Any, ...]:
            return _call_if_same, (source_digest(), call)

    return pickle.dumps(Sealed())


def _call_if_same(digest: str, call: bytes) -> Any:
    if digest != source_digest():
        raise ImportError(f"its bayes-pp {__version__} has other code")
    function, arguments = pickle.loads(call)
    return function(*arguments)


def _wrong_package(where: str, error: ImportError) -> BayesPPError:
    return BayesPPError(
        f"{where}: bayes-pp is missing there, or differs from the one here ({error}). Install this "
        f"same copy of bayes-pp {__version__} on every worker, and restart the workers."
    )


def _disconnected() -> BayesPPError:
    return BayesPPError(
        "The Dask scheduler went away, or its client was closed. Start them, and run again."
    )
