"""Run one function over many keys, so that no single failure stops the rest."""

import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import suppress
from contextvars import copy_context
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar, cast

from bayes_pp.errors import BayesPPError
from bayes_pp.parallel.pools import Pool, Workers, kept_pool, open_pool
from bayes_pp.parallel.progress import progress_bar
from bayes_pp.parallel.task_scope import task_scope

Key = TypeVar("Key")
Value = TypeVar("Value")
# How often a wait is broken to see that the cluster is still there.
POLL_SECONDS = 1.0


@dataclass(frozen=True)
class Failure:
    """What a task gives in place of its value when it raises, or its worker keeps dying."""

    reason: str


def run_tasks(
    function: Callable[..., Value],
    keys: Sequence[Key],
    arguments: Callable[[Key], tuple[Any, ...]],
    *,
    workers: Workers = None,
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
            # A dead worker fails the tasks beside the culprit. Alone, only that one dies again.
            alone = bool(suspects)
            queue, lost = (suspects, []) if alone else (waiting, [])
            with open_pool(workers, len(keys)) as pool:
                for key, outcome in _drain(pool, alone, task, queue, arguments):
                    if outcome is None and not alone:
                        lost.append(key)
                        continue
                    value, raised = outcome or (Failure("its worker process died"), [])
                    for warning in raised:
                        warnings.warn(warning, stacklevel=2)
                    advance()
                    yield key, value
            suspects.extend(lost)


def start_task(function: Callable[..., Value], *arguments: Any) -> Callable[[], Value]:
    """Begin a call on a kept process, and give the function that waits for its value or its error.

    Without such a process, or if it dies, that function makes the call itself. A worker's warnings
    are not passed on.
    """
    future = None
    with suppress(BrokenExecutor):
        future = pool.submit(function, *arguments) if (pool := kept_pool()) else None

    def finish() -> Value:
        with suppress(BrokenExecutor):
            if future is not None:
                return cast(Value, future.result())
        return function(*arguments)

    return finish


def start_thread(function: Callable[[], Value]) -> Callable[[], Value]:
    """`start_task` for a call whose data are too large to send: it runs in a thread here, while
    this process would only wait for its kept ones. Without those, it runs when it is asked for."""
    if kept_pool() is None:
        return function
    future: Future[Value] = Future()

    def call() -> None:
        try:
            future.set_result(function())
        except BaseException as error:
            future.set_exception(error)

    # An executor's thread would hold up the end of a run that was interrupted.
    threading.Thread(target=copy_context().run, args=(call,), daemon=True).start()
    return future.result


def _drain(
    pool: Pool,
    alone: bool,
    task: Callable[..., Any],
    queue: deque[Key],
    arguments: Callable[[Key], tuple[Any, ...]],
) -> Iterator[tuple[Key, Any]]:
    """Outcomes until the queue is empty or the pool breaks. A lost task's outcome is None."""
    running: dict[Future[Any], Key] = {}
    broken = False
    while running or (queue and not broken):
        room = min(pool.capacity(), 1) if alone else pool.capacity()
        while queue and not broken and len(running) < room:
            try:
                future = pool.submit(task, *arguments(queue[0]))
            except BrokenExecutor:
                broken = True
            else:
                running[future] = queue.popleft()
        for future in wait(running, POLL_SECONDS, FIRST_COMPLETED).done:
            key = running.pop(future)
            try:
                outcome = deepcopy(pool.result(future))
            except BrokenExecutor:
                broken, outcome = True, None
            except BayesPPError:
                raise  # the cluster's fault, since a task's own comes as a Failure
            except Exception as error:
                outcome = _failure(error), []
            yield key, outcome


def _guarded(function: Callable[..., Any], *arguments: Any) -> tuple[Any, list[Warning]]:
    """The value, and the warnings that would otherwise be lost with a worker's output."""
    with task_scope() as caught:
        try:
            # Dask delivers arrays at any byte offset, and SciPy refuses those. Copies are aligned.
            value = function(*deepcopy(arguments))
        except Exception as error:
            value = _failure(error)
    return value, caught


def _failure(error: Exception) -> Failure:
    known = isinstance(error, BayesPPError)
    return Failure(str(error) if known else f"{type(error).__name__}: {error}")
