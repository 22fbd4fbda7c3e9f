"""Slices of work on all cores, with progress. Results never depend on the number of threads."""

import itertools
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from typing import Any, TypeVar

from auditor.values import invalid

Task = TypeVar("Task")
Result = TypeVar("Result")

MOST_THREADS = 1024
_threads: ContextVar[int | None] = ContextVar("threads", default=None)
_stops: ContextVar[tuple[threading.Event, ...]] = ContextVar("stops", default=())


class _AbandonedError(Exception):
    """An enclosing map has failed or was interrupted, so nobody waits for this one."""


def thread_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return _threads.get() or cores or 1


@cache
def _pool(helpers: int, process: int) -> ThreadPoolExecutor:
    """Keyed by process, since a fork inherits the pool without its threads."""
    return ThreadPoolExecutor(helpers, thread_name_prefix="auditor")


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class _OneBlasThread:
    """The limit is the whole process's, so it is lifted only when the last thread that needs it has left."""

    def __init__(self) -> None:
        self._lock, self._holders = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._holders:
                self._limit = _blas().limit(limits=1, user_api="blas")
            self._holders += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._limit.restore_original_limits()


_one_blas_thread = _OneBlasThread()


@contextmanager
def using_threads(count: int | None = None) -> Iterator[None]:
    """Run the block on `count` threads (default: as set outside it, or else one a core).

    BLAS is held to one thread: ours fill the cores, and its rounding depends on how many it has.
    """
    if count is not None and not (isinstance(count, int) and 1 <= count <= MOST_THREADS):
        raise invalid("threads", count, f"it must be a count from 1 to {MOST_THREADS}.")
    token = _threads.set(count or _threads.get())
    try:
        with _one_blas_thread:
            yield
    finally:
        _threads.reset(token)


@contextmanager
def progress(label: str | None, total: int | None) -> Iterator[Callable[..., object]]:
    """Yield a function that counts one step, or as many as given. The bar shows on a terminal only."""
    if label is None or _stops.get() or not (sys.stderr and sys.stderr.isatty()):
        yield lambda steps=1: None
        return
    from tqdm import tqdm

    with tqdm(desc=label, total=total, delay=0.5, leave=False, unit="step") as bar:
        yield bar.update


def slices(count: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def thread_map(
    work: Callable[[Task], Result], tasks: Sequence[Task], label: str | None = None, at_once: int | None = None
) -> list[Result]:
    """`work` on each task, in the tasks' order, on at most `at_once` threads.

    The caller works too, and idle threads join in. So maps may nest without deadlock, and an inner map
    fills the cores that an outer one leaves free.
    """
    results: list[Any] = [None] * len(tasks)
    turns, stop = itertools.count(), threading.Event()
    stops = (*_stops.get(), stop)

    def drain() -> None:
        _stops.set(stops)
        try:
            while not stop.is_set() and (turn := next(turns)) < len(tasks):
                if any(outer.is_set() for outer in stops[:-1]):
                    raise _AbandonedError
                results[turn] = work(tasks[turn])
                step()
        except _AbandonedError:
            # If this map's own flag is up, the thread that raised it has the real error to report.
            if not stop.is_set():
                raise
        except BaseException:
            stop.set()
            raise

    count = thread_count()
    with progress(label, len(tasks)) as step:
        helpers = [
            _pool(count - 1, os.getpid()).submit(copy_context().run, drain)
            for _ in range(min(count, len(tasks), at_once or count) - 1)
        ]
        try:
            copy_context().run(drain)
            for helper in helpers:
                if not helper.cancel():
                    helper.result()
        finally:
            stop.set()
    return results
