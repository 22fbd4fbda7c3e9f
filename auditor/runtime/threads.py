"""Slices of work on all cores, with progress. Results never depend on the number of threads."""

import itertools
import numbers
import os
import sys
import threading
import weakref
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from contextvars import ContextVar, copy_context
from functools import cache, partial
from typing import Any, TypeVar

from auditor.values import invalid

Task = TypeVar("Task")
Result = TypeVar("Result")

MOST_THREADS = 1024  # a larger count is taken for a mistake
_threads: ContextVar[int | None] = ContextVar("threads", default=None)
# For each map that encloses the running code, the event that tells its threads to stop.
_stops: ContextVar[tuple[threading.Event, ...]] = ContextVar("stops", default=())
_bar: ContextVar[Any] = ContextVar("bar", default=None)


class _AbandonedError(Exception):
    """An enclosing map has failed or was interrupted, so nobody waits for this one."""


def thread_count() -> int:
    """The threads to work on: as `using_threads` set them, or else one for each core that this process may use."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return _threads.get() or cores or 1


@cache
def _pool(helpers: int, process: int) -> ThreadPoolExecutor:
    """The pool of `helpers` threads. Each `process` has its own, since a fork inherits a pool without its threads."""
    return ThreadPoolExecutor(helpers, thread_name_prefix="auditor")


@cache
def _blas() -> Any:
    """The controller of the threads of the BLAS libraries that numpy and scipy load."""
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class _BlasLimit:
    """Holds BLAS to one thread, however the threads that need this come and go.

    Some libraries have a limit for each thread. Others have one for the process, which must stay until the last
    has left, and which only the thread that set it may lift: so a thread is kept for that.
    """

    def __init__(self) -> None:
        self._keeper = ThreadPoolExecutor(1, thread_name_prefix="auditor-blas")
        self._lock = threading.Lock()
        self._holders = 0
        self._shared = ExitStack()

    @contextmanager
    def held(self) -> Iterator[None]:
        limit = partial(_blas().limit, limits=1, user_api="blas")
        with self._lock:
            if not self._holders:
                self._keeper.submit(lambda: self._shared.enter_context(limit())).result()
            self._holders += 1
        try:
            with limit():
                yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._keeper.submit(self._shared.close).result()


_blas_limits: dict[int, _BlasLimit] = {}  # by process, as the pools are


def _one_blas_thread() -> AbstractContextManager[None]:
    process = os.getpid()
    if process not in _blas_limits:
        _blas_limits.setdefault(process, _BlasLimit())  # if two threads get here, both use the first one's
    return _blas_limits[process].held()


@contextmanager
def using_threads(count: int | None = None) -> Iterator[None]:
    """Run the block on `count` threads (default: as set outside it, or else one a core).

    BLAS is held to one thread: ours fill the cores, and its rounding depends on how many it has.
    """
    if count is not None and not (isinstance(count, numbers.Integral) and 1 <= count <= MOST_THREADS):
        raise invalid("threads", count, f"it must be a count from 1 to {MOST_THREADS}.")
    token = _threads.set(int(count or thread_count()))
    try:
        with _one_blas_thread():
            yield
    finally:
        _threads.reset(token)


@contextmanager
def progress(label: str | None, total: int | None, delay: float = 0.5) -> Iterator[Callable[..., object]]:
    """Show a progress bar for the block, and yield a function that counts one step, or as many as given.

    The bar shows on a terminal only, after `delay` seconds. There is one at a time: work inside it only keeps its clock
    running.
    """
    if (outer := _bar.get()) is not None:
        yield lambda steps=1: outer.update(0)
    elif label is None or _stops.get() or not (sys.stderr and sys.stderr.isatty()):
        yield lambda steps=1: None
    else:
        from tqdm import tqdm

        with tqdm(desc=label, total=total, delay=delay, leave=False, unit="step", miniters=0) as bar:
            token = _bar.set(bar)
            try:
                yield bar.update
            finally:
                _bar.reset(token)


def slices(count: int, size: int) -> list[slice]:
    """Cut `count` items into consecutive slices of `size`. The last may be shorter."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def thread_map(
    work: Callable[[Task], Result], tasks: Sequence[Task], label: str | None = None, at_once: int | None = None
) -> list[Result]:
    """Run `work` on each task, on at most `at_once` threads, and list the results in the tasks' order.

    The caller works too, and idle threads join in. So maps may nest without deadlock, and an inner map fills the cores
    that an outer one leaves free.
    """
    results: list[Any] = [None] * len(tasks)
    task_numbers = itertools.count()
    stop = threading.Event()
    stops = (*_stops.get(), stop)

    def take_tasks() -> None:
        _stops.set(stops)
        try:
            while not stop.is_set() and (number := next(task_numbers)) < len(tasks):
                if any(outer.is_set() for outer in stops[:-1]):
                    raise _AbandonedError
                results[number] = work(tasks[number])
                step()
        except _AbandonedError:
            # If this map's own flag is up, the thread that raised it has the real error to report.
            if not stop.is_set():
                raise
        except BaseException:
            stop.set()
            raise

    def assist() -> None:
        with using_threads() if _threads.get() else nullcontext():
            take_tasks()

    count = thread_count()
    with progress(label, len(tasks)) as step:
        # A cancelled helper stays in the queue of a busy pool. It gets only a weak reference, so that it does not keep
        # the work, the tasks and the results in memory.
        helpers = [
            _pool(count - 1, os.getpid()).submit(copy_context().run, weakref.proxy(assist))
            for _ in range(min(count, len(tasks), at_once or count) - 1)
        ]
        try:
            copy_context().run(take_tasks)
            for helper in helpers:
                if not helper.cancel():
                    helper.result()
        finally:
            stop.set()
    return results
