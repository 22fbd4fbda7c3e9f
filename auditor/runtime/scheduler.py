"""A connection to a dask.distributed scheduler, and what can go wrong with one."""

import operator
import pickle
import pkgutil
import re
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from contextvars import Context
from itertools import cycle, islice, zip_longest
from typing import Any
from weakref import WeakKeyDictionary

from auditor import __version__
from auditor.errors import InputError
from auditor.runtime.threads import MOST_THREADS, using_threads

PATIENCE = 10  # seconds to wait for a scheduler, and for a worker
_SAME_RELEASE = "Install the same on all."
_TASKS_A_THREAD = 16  # the most that are submitted ahead, so that no worker waits for the client


class _Parcel:
    """A pickled `Lazy` on a worker, which runs tasks on its value.

    That value lives as long as dask keeps the parcel, which is until the job ends. A worker of another release finds
    this class by its name before it can report the mismatch, so the name must stay.
    """

    def __init__(self, content: bytes) -> None:
        self._content = content
        self._lazy: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _Parcel, (self._content,)

    def __call__(self, order: bytes) -> Any:
        """Run one task. `order` is the client's version, a blank, and the pickled work and task.

        Bad input is returned rather than raised.
        """
        from distributed import get_worker

        # Read as bytes: another release may have renamed whatever the rest of the order refers to.
        version, _, pickled = order.partition(b" ")
        if version != __version__.encode():
            return InputError(f"A worker has auditor {__version__}, and the client another release. {_SAME_RELEASE}")
        try:
            work, task = pickle.loads(pickled)
            self._lazy = self._lazy or pickle.loads(self._content)
            # A worker inside the client's process would otherwise inherit its scheduler, and wait on itself.
            return Context().run(self._run, work, task, min(get_worker().state.nthreads, MOST_THREADS))
        except (OSError, MemoryError) as error:  # raised, it would pass for the client's own
            return InputError(f"The worker at {get_worker().address} failed: {type(error).__name__}: {error}")

    def _run(self, work: Callable[[Any, Any], Any], task: Any, threads: int) -> Any:
        try:
            with using_threads(threads):
                return work(self._lazy.value, task)
        except InputError as error:
            return InputError(str(error))  # raised, it would lose its type if its cause could not be pickled


class Scheduler:
    """Runs tasks on a dask cluster, and explains its failures.

    The scheduler's process is sent only bytes and the standard library's functions, so it need not have auditor.
    """

    def __init__(self, client: Any, address: str) -> None:
        self._client = client
        self._address = address
        self._parcels: WeakKeyDictionary[Any, tuple[Any, dict[str, Any]]] = WeakKeyDictionary()

    def worker_slots(self) -> list[str]:
        """A worker's address for each thread of the cluster, with the workers taking turns. Waits for a first one."""
        deadline = time.monotonic() + PATIENCE
        while not (threads := self._client.nthreads()):
            if time.monotonic() > deadline:
                remedy = f"Start one with: dask worker {self._address}"
                raise InputError(f"The scheduler at {self._address} has no workers. {remedy}")
            time.sleep(0.1)
        turns = zip_longest(*([worker] * count for worker, count in sorted(threads.items())))
        return [worker for turn in turns for worker in turn if worker]

    def check_workers(self) -> None:
        """Refuse workers that lack auditor or have another release. None of our code is sent to ask them."""
        for version in self._client.run(pkgutil.resolve_name, "auditor:__version__", on_error="return").values():
            if isinstance(version, ImportError):
                raise InputError("A worker lacks auditor. Install this release of auditor on every worker.")
            if isinstance(version, str) and version != __version__:
                raise InputError(f"A worker has auditor {version}, and this is {__version__}. {_SAME_RELEASE}")

    def results(self, work: Any, lazy: Any, tasks: Iterable[Any], at_once: int) -> Iterator[Any]:
        """Yield `work(lazy.value, task)` in the tasks' order, with at most `at_once` results under way."""
        with self._explained():
            slots = self.worker_slots()
            futures = (self._submit(work, lazy, task, worker) for task, worker in zip(tasks, cycle(slots)))
            window = deque(islice(futures, min(at_once, _TASKS_A_THREAD * len(slots))))
            while window:
                yield self._result(window.popleft())
                window.extend(islice(futures, 1))

    def _submit(self, work: Any, lazy: Any, task: Any, worker: str) -> Any:
        """Send one task to a worker, with a parcel of `lazy` if it has none yet, and return its future.

        Each worker has a parcel of its own: dask would drop copies of a shared one, and what they had built.

        Parcels are tasks rather than scattered data, so that they are made again when a worker dies with them.
        """
        submit = self._client.submit
        there = {"workers": [worker], "allow_other_workers": True}
        if lazy not in self._parcels:
            self._parcels[lazy] = submit(bytes, pickle.dumps(_Parcel(pickle.dumps(lazy))), pure=False), {}
        content, parcels = self._parcels[lazy]
        if worker not in parcels:
            parcels[worker] = submit(pickle.loads, content, pure=False, **there)
        order = b"%b %b" % (__version__.encode(), pickle.dumps((work, task)))
        return submit(operator.call, parcels[worker], order, key=f"{work.__name__}-{uuid.uuid4().hex}", **there)

    def _result(self, future: Any) -> Any:
        """Wait for a task's result, but not for ever: fail if no worker is left, or one stays paused."""
        paused: set[str] = set()
        while True:
            try:
                result = future.result(timeout=PATIENCE)
            except TimeoutError:
                self.worker_slots()  # fails if there is no worker
                before = paused
                paused = self._paused()
                if stuck := before & paused:
                    raise InputError(
                        f"The worker at {min(stuck)} has paused at its memory limit, and takes no more work. Raise "
                        "its --memory-limit, or give it fewer threads."
                    ) from None
                continue
            if isinstance(result, InputError):
                raise result
            return result

    def _paused(self) -> set[str]:
        """The paused workers that hold up the job: those with tasks, or all if no other is left."""
        workers = self._client.scheduler_info(n_workers=-1)["workers"]
        paused = {name for name, each in workers.items() if each["status"] == "paused"}
        busy = self._client.processing()
        return paused if len(paused) == len(workers) else {name for name in paused if busy.get(name)}

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """Turn dask's failures inside the block into errors that say what to do."""
        from distributed import KilledWorker

        try:
            yield
        except InputError:
            raise
        except KilledWorker:
            raise InputError("Workers died each time they took up this job. Give them more memory.") from None
        except ModuleNotFoundError as error:
            raise InputError(f"A worker lacks {error.name}. Install this release of auditor on every worker.") from None
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, CancelledError | OSError):
                self.check_workers()  # one may have joined since the start
                raise
            raise InputError(f"The scheduler at {self._address} was lost. Start it, and run the job again.") from None


@contextmanager
def connected(address: str) -> Iterator[Scheduler]:
    """Connect to the scheduler at `address` for the block, once it has workers of this release."""
    try:
        from distributed import Client
    except ImportError:
        remedy = "Install auditor with its extra: pip install '.[cluster]'"
        raise InputError(f"A scheduler needs dask.distributed, which is not installed. {remedy}") from None
    remedy = "Check the address (as in tcp://host:8786), and that `dask scheduler` runs there."
    if not (isinstance(address, str) and re.fullmatch(r"(\w+://)?[^\s/]+", address)):
        raise InputError(f"{address!r} is not the address of a scheduler. {remedy}")
    try:
        client = Client(address, timeout=PATIENCE, set_as_default=False)
    except (OSError, ValueError, TypeError, OverflowError) as error:
        raise InputError(f"Cannot reach a scheduler at {address!r}: {error}. {remedy}") from None
    with client:
        scheduler = Scheduler(client, address)
        scheduler.worker_slots()  # fails if there is no worker
        scheduler.check_workers()
        yield scheduler
