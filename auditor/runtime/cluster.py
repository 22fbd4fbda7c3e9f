"""The same tasks on this machine's threads or on a dask.distributed cluster."""

import threading
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from typing import Any, Generic, TypeVar
from weakref import WeakValueDictionary

from auditor.runtime.scheduler import Scheduler, connected
from auditor.runtime.threads import progress, thread_count, thread_map, using_threads

Built = TypeVar("Built")
Task = TypeVar("Task")
Result = TypeVar("Result")

_TASKS_A_THREAD = 4  # in each group that is streamed: several even out their times, and more would only hold memory


class Lazy(Generic[Built]):
    """A heavy object that is built at first use. It pickles as the way to build it, so each worker builds its own.

    `build` is a module-level function or class. Arguments that are lazy reach it built.
    """

    def __init__(self, build: Callable[..., Built], *arguments: Any) -> None:
        self._build = build
        self._arguments = arguments
        self.name = uuid.uuid4().hex
        self._built: list[Built] = []  # empty until built, since the object itself may be None
        self._lock = threading.Lock()

    @property
    def value(self) -> Built:
        with self._lock:
            if not self._built:
                arguments = [item.value if isinstance(item, Lazy) else item for item in self._arguments]
                self._built.append(self._build(*arguments))
        return self._built[0]

    def __reduce__(self) -> tuple[Any, ...]:
        return _recall, (self.name, self._build, self._arguments)


_known: WeakValueDictionary[str, Lazy[Any]] = WeakValueDictionary()
_known_lock = threading.Lock()
_cluster: ContextVar[Scheduler | None] = ContextVar("cluster", default=None)


def _recall(name: str, build: Callable[..., Any], arguments: tuple[Any, ...]) -> Lazy[Any]:
    """Unpickle a `Lazy`. A process has one for each name, so that a part which several share is built once."""
    with _known_lock:
        return _known.setdefault(name, Lazy(build, *arguments))


@contextmanager
def resources(threads: int | None = None, scheduler: str | None = None) -> Iterator[None]:
    """Run the block on `threads` threads here, and its `distribute` calls at `scheduler` if one is given."""
    with using_threads(threads):
        if scheduler is None:
            yield
            return
        with connected(scheduler) as cluster:
            token = _cluster.set(cluster)
            try:
                yield
            finally:
                _cluster.reset(token)


def is_local() -> bool:
    """Whether tasks run on this machine rather than on a cluster."""
    return _cluster.get() is None


def distribute(
    work: Callable[[Built, Task], Result],
    lazy: Lazy[Built],
    tasks: Sequence[Task],
    label: str | None = None,
    at_once: int | None = None,
) -> list[Result]:
    """Run `work(lazy.value, task)` for each task, here or on the cluster, and list the results in the tasks' order.

    `work` must pickle by name. `at_once` limits how many run side by side on this machine, for tasks that take much
    memory.
    """
    if cluster := _cluster.get():
        results = []
        with progress(label, len(tasks)) as step:
            for result in cluster.results(work, lazy, tasks, len(tasks)):
                results.append(result)
                step()
        return results
    built = lazy.value
    return thread_map(lambda task: work(built, task), tasks, label, at_once)


def stream(
    work: Callable[[Built, Task], Result], lazy: Lazy[Built], tasks: Iterable[Task], at_once: int
) -> Generator[Result, None, None]:
    """Run tasks as `distribute` does, but yield their results in order, holding at most `at_once` of them."""
    if cluster := _cluster.get():
        yield from cluster.results(work, lazy, tasks, at_once)
        return
    remaining = iter(tasks)
    while group := list(islice(remaining, min(at_once, _TASKS_A_THREAD * thread_count()))):
        yield from distribute(work, lazy, group)
