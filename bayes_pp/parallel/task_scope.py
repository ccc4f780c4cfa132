"""Give each task one BLAS thread and a list of its own warnings, even beside other tasks.

BLAS's thread count and Python's warning handler belong to the whole process. So on a worker with
several threads, the first task to start sets them and the last one to end restores them.
"""

import threading
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from bayes_pp.errors import BayesPPWarning

_caught: ContextVar[list[Warning] | None] = ContextVar("caught", default=None)
_lock, _settings, _running = threading.Lock(), ExitStack(), 0


@contextmanager
def task_scope() -> Iterator[list[Warning]]:
    """Yields the list that gathers this thread's warnings."""
    caught: list[Warning] = []
    token = _caught.set(caught)
    try:
        # The limit is set again here because OpenMP keeps one for each thread.
        with _process_settings(), _thread_pools().limit(limits=1):
            yield caught
    finally:
        _caught.reset(token)


def hold_process_settings() -> None:
    """A process that only runs tasks calls this once, and spares each task the setting up."""
    global _running
    with _lock:
        if not _running:
            _settings.enter_context(_one_blas_thread())
            _settings.enter_context(_warnings_by_thread())
        _running += 1


@contextmanager
def _process_settings() -> Iterator[None]:
    global _running
    hold_process_settings()
    try:
        yield
    finally:
        with _lock:
            _running -= 1
            if not _running:
                _settings.close()


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """Set in a thread of its own, since threadpoolctl lets only the setter restore the limit."""
    pools, limit = _thread_pools(), ExitStack()
    with ThreadPoolExecutor(1) as setter:
        setter.submit(lambda: limit.enter_context(pools.limit(limits=1))).result()
        try:
            yield
        finally:
            setter.submit(limit.close).result()


@contextmanager
def _warnings_by_thread() -> Iterator[None]:
    show = warnings.showwarning

    def gather(message: Warning | str, *details: Any, **more: Any) -> None:
        if (caught := _caught.get()) is not None and isinstance(message, Warning):
            caught.append(message)
        else:
            show(message, *details, **more)

    # Two tasks may give the same warning. The user's filters apply when it is raised again.
    with warnings.catch_warnings(action="always", category=BayesPPWarning):
        warnings.showwarning = gather
        yield


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (its BLAS, which Numba calls, must be loaded to be found)

    return ThreadpoolController()
