"""The same tasks on this machine's threads or on a dask.distributed cluster."""

import pickle
import threading
import uuid
from collections import OrderedDict, deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import Context, ContextVar
from itertools import islice
from typing import Any, Generic, TypeVar

from auditor import __version__
from auditor.errors import InputError
from auditor.runtime.threads import progress, thread_count, thread_map, using_threads

Built = TypeVar("Built")
Task = TypeVar("Task")
Result = TypeVar("Result")

PATIENCE = 10  # seconds to wait for a scheduler, and for a worker
_KEPT = 4  # recipes that a worker keeps built


class Recipe(Generic[Built]):
    """A heavy object and how to build it. Only the how travels: each worker builds its own, once.

    `build` is a module-level function or class. Arguments that are recipes reach it built.
    """

    def __init__(self, build: Callable[..., Built], *arguments: Any) -> None:
        self._build, self._arguments, self.name = build, arguments, uuid.uuid4().hex
        self._built: list[Built] = []
        self._lock = threading.Lock()

    @property
    def value(self) -> Built:
        with self._lock:
            if not self._built:
                arguments = [item.value if isinstance(item, Recipe) else item for item in self._arguments]
                self._built.append(self._build(*arguments))
        return self._built[0]

    def __reduce__(self) -> tuple[Any, ...]:
        return _recall, (self.name, self._build, self._arguments)


_known: OrderedDict[str, Recipe[Any]] = OrderedDict()
_known_lock = threading.Lock()


def _recall(name: str, build: Callable[..., Any], arguments: tuple[Any, ...]) -> Recipe[Any]:
    with _known_lock:
        _known[name] = recipe = _known.pop(name, None) or Recipe(build, *arguments)
        while len(_known) > _KEPT:
            _known.popitem(last=False)
    return recipe


def _on_worker(version: str, work: Callable[[Any, Any], Any], name: str, parcel: bytes, task: Any) -> Any:
    if version != __version__:
        raise InputError(f"A worker has auditor {__version__}, and this is {version}. Install the same on all.")
    from distributed import get_worker

    def run() -> Any:
        with using_threads(get_worker().state.nthreads):
            return work((_known.get(name) or pickle.loads(parcel)).value, task)

    return Context().run(run)


class _Cluster:
    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._parcels: dict[str, Any] = {}

    def require_worker(self) -> None:
        try:
            self._client.wait_for_workers(1, timeout=PATIENCE)
        except TimeoutError:
            remedy = f"Start one with: dask worker {self._address}"
            raise InputError(f"The scheduler at {self._address} has no workers. {remedy}") from None

    def results(self, work: Any, recipe: Recipe[Any], tasks: Iterable[Any], ahead: int) -> Iterator[Any]:
        """In the tasks' order, with at most `ahead` of them under way."""
        submit = self._client.submit
        if recipe.name not in self._parcels:
            # A task, not scattered data: the scheduler can make it again when a worker dies with it.
            self._parcels[recipe.name] = submit(bytes, pickle.dumps(recipe), pure=False)
        parcel = self._parcels[recipe.name]
        futures = (submit(_on_worker, __version__, work, recipe.name, parcel, task, pure=False) for task in tasks)
        window = deque(islice(futures, ahead))
        while window:
            yield self._result(window.popleft())
            window.extend(islice(futures, 1))

    def _result(self, future: Any) -> Any:
        from distributed import KilledWorker

        try:
            while True:
                try:
                    return future.result(timeout=PATIENCE)
                except TimeoutError:
                    self.require_worker()
        except KilledWorker:
            raise InputError("Workers died each time they took up this job. Give them more memory.") from None
        except ModuleNotFoundError as error:
            raise InputError(f"A worker lacks {error.name}. Install auditor on every worker.") from None


_cluster: ContextVar[_Cluster | None] = ContextVar("cluster", default=None)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        remedy = "Install auditor with its extra: pip install '.[cluster]'"
        raise InputError(f"A scheduler needs dask.distributed, which is not installed. {remedy}") from None
    try:
        return Client(address, timeout=PATIENCE, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        remedy = "Check the address (as in tcp://host:8786), and that `dask scheduler` runs there."
        raise InputError(f"Cannot reach a scheduler at {address!r}: {error}. {remedy}") from None


@contextmanager
def resources(threads: int | None = None, scheduler: str | None = None) -> Iterator[None]:
    """Run the block on `threads` threads here, and its `distribute` calls at `scheduler` if one is given."""
    with using_threads(threads):
        if scheduler is None:
            yield
            return
        with _connect(scheduler) as client:
            cluster = _Cluster(client, scheduler)
            cluster.require_worker()
            token = _cluster.set(cluster)
            try:
                yield
            finally:
                _cluster.reset(token)


def is_local() -> bool:
    return _cluster.get() is None


def distribute(
    work: Callable[[Built, Task], Result],
    recipe: Recipe[Built],
    tasks: Sequence[Task],
    label: str | None = None,
    at_once: int | None = None,
) -> list[Result]:
    """`work(recipe.value, task)` for each task, in the tasks' order. `work` must pickle by name.

    `at_once` limits how many run side by side on this machine, for tasks that take much memory.
    """
    if cluster := _cluster.get():
        results = []
        with progress(label, len(tasks)) as step:
            for result in cluster.results(work, recipe, tasks, len(tasks)):
                results.append(result)
                step()
        return results
    built = recipe.value
    return thread_map(lambda task: work(built, task), tasks, label, at_once)


def stream(
    work: Callable[[Built, Task], Result], recipe: Recipe[Built], tasks: Iterable[Task], at_once: int
) -> Generator[Result, None, None]:
    """As `distribute`, for large results: they are yielded in order, and at most `at_once` wait to be taken."""
    if cluster := _cluster.get():
        yield from cluster.results(work, recipe, tasks, min(at_once, 64))
        return
    remaining = iter(tasks)
    while group := list(islice(remaining, min(at_once, 4 * thread_count()))):
        yield from distribute(work, recipe, group)
