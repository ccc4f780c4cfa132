"""Run one function over many keys, so that no single failure stops the rest."""

import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from contextlib import AbstractContextManager, nullcontext
from copy import deepcopy
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from bayes_pp.errors import BayesPPError
from bayes_pp.parallel import pools
from bayes_pp.parallel.progress import progress_bar

Key = TypeVar("Key")
Value = TypeVar("Value")


@dataclass(frozen=True)
class Failure:
    """What a task gives in place of its value when it raises, or its worker keeps dying."""

    reason: str


def run_tasks(
    function: Callable[..., Value],
    keys: Sequence[Key],
    arguments: Callable[[Key], tuple[Any, ...]],
    *,
    workers: pools.Workers = None,
    label: str = "Working",
    progress: bool = True,
) -> Iterator[tuple[Key, Value | Failure]]:
    """Yield ``(key, function(*arguments(key)))`` as each task ends, in no fixed order.

    `arguments` runs here, only a few tasks ahead, so memory does not grow with the keys. Every
    task runs with one BLAS thread, which also keeps results the same for any `workers`.
    """
    waiting, suspects = deque(keys), deque[Key]()
    task = partial(_guarded, function)
    with progress_bar(label, len(keys), progress) as advance:
        while waiting or suspects:
            # A dead process fails every task in its pool. Alone, only the culprit dies again.
            alone = bool(suspects)
            queue, lost = (suspects, []) if alone else (waiting, [])
            with _pool(workers, len(keys)) as (pool, capacity):
                width = (lambda: 1) if alone else capacity
                for key, outcome in _drain(pool, width, task, queue, arguments):
                    if outcome is None and not alone:
                        lost.append(key)
                        continue
                    value, raised = outcome or (Failure("its worker process died"), [])
                    for warning in raised:
                        warnings.warn(warning, stacklevel=2)
                    advance()
                    yield key, value
            suspects.extend(lost)


def _pool(workers: pools.Workers, n_tasks: int) -> AbstractContextManager[Any]:
    if not pools.is_local(workers):
        return pools.cluster(workers)
    count = min(pools.local_count(workers), n_tasks)
    return pools.processes(count) if count > 1 else nullcontext((pools.InProcess(), lambda: 1))


def _drain(
    pool: Any,
    capacity: Callable[[], int],
    task: Callable[..., Any],
    queue: deque[Key],
    arguments: Callable[[Key], tuple[Any, ...]],
) -> Iterator[tuple[Key, Any]]:
    """Outcomes until the queue is empty or the pool breaks. A lost task's outcome is None."""
    running: dict[Future[Any], Key] = {}
    broken = False
    while running or (queue and not broken):
        room = capacity()
        while queue and not broken and len(running) < room:
            try:
                future = pool.submit(task, *arguments(queue[0]))
            except BrokenExecutor:
                broken = True
            else:
                running[future] = queue.popleft()
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            key = running.pop(future)
            try:
                outcome = deepcopy(future.result())
            except BrokenExecutor:
                broken, outcome = True, None
            except CancelledError as error:
                raise BayesPPError(
                    "The Dask scheduler went away. Start it, and run the same command again."
                ) from error
            except Exception as error:
                outcome = _failure(error), []
            yield key, outcome


def _guarded(function: Callable[..., Any], *arguments: Any) -> tuple[Any, list[Warning]]:
    """The value, and the warnings that would otherwise be lost with a worker's output."""
    with _thread_pools().limit(limits=1), warnings.catch_warnings(record=True) as caught:
        try:
            # Dask delivers arrays at any byte offset, and SciPy refuses those. Copies are aligned.
            value = function(*deepcopy(arguments))
        except Exception as error:
            value = _failure(error)
    return value, [item.message for item in caught if isinstance(item.message, Warning)]


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (its BLAS, which Numba calls, must be loaded to be found)

    return ThreadpoolController()


def _failure(error: Exception) -> Failure:
    known = isinstance(error, BayesPPError)
    return Failure(str(error) if known else f"{type(error).__name__}: {error}")
