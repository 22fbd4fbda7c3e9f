"""Against a real scheduler and real workers, each a process on the loopback interface."""

import json
import os
import socket
import subprocess
import sys
import time
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import auditor
from auditor.runtime import scheduler
from auditor.runtime.cluster import Lazy, distribute, resources
from tests.api.test_domains import deposit
from tests.api.test_over_paths import deposit as small_deposit
from tests.cases import ROOT, random_study
from tests.sampling import drawn

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.xdist_group("cluster")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def wait_for(condition):
    deadline = time.monotonic() + 300  # only so that a fault cannot hang the tests
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes, self.workers = folder, [], {}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes:
            process.kill()
            process.wait()

    def _start(self, *arguments, **environment):
        with (self.folder / "log").open("a") as log:
            command = [sys.executable, "-m", "dask", *map(str, arguments), *LOOPBACK]
            environment = os.environ | {"PYTHONPATH": str(ROOT)} | environment
            self.processes.append(subprocess.Popen(command, cwd=self.folder, env=environment, stdout=log, stderr=log))
        return self.processes[-1]

    def start_scheduler(self):
        file, self.workers = self.folder / "scheduler.json", {}
        file.unlink(missing_ok=True)
        self.scheduler = self._start("scheduler", "--port", 0, "--scheduler-file", file, PYTHONPATH="")
        self.address = json.loads(wait_for(lambda: file.exists() and file.read_text()))["address"]

    def start_workers(self, *threads, **environment):
        """Each with as many threads for BLAS as for itself."""
        for count in threads:
            if count not in self.workers or self.workers[count].poll() is not None:
                options = "--nthreads", count, "--no-nanny", "--local-directory", self.folder
                environment["OPENBLAS_NUM_THREADS"] = str(count)
                self.workers[count] = self._start("worker", self.address, *options, **environment)
        with distributed.Client(self.address, set_as_default=False) as client:
            wait_for(lambda: sorted(client.nthreads().values()) == sorted(threads))


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster")) as cluster:
        cluster.start_scheduler()
        yield cluster


@pytest.fixture
def cluster(running):
    if running.scheduler.poll() is not None:
        running.start_scheduler()
    running.start_workers(1, 2)
    return running


def after_first_result(monkeypatch, action):
    """So that `action` comes in the middle of a run, however fast the machine."""
    usual, pending = scheduler.Scheduler._result, [action]

    def result(self, future):
        value = usual(self, future)
        if pending and isinstance(value, tuple | np.ndarray | list) and len(value):
            pending.pop()()
        return value

    monkeypatch.setattr(scheduler.Scheduler, "_result", result)
    return pending


def conditional(**settings):
    """With enough data for BLAS to use its threads, if it may."""
    random = np.random.default_rng(0)
    data = auditor.Data(random.uniform(0, 29, (300, 2)), random.normal(size=300))
    return auditor.Study(auditor.Grid((30, 30)), "0.1 nugget + 0.9 spherical(9)", auditor.Simulation(**settings), data)


LONG_RANGE = auditor.Study(auditor.Grid((48, 48)), "spherical(60)", auditor.Simulation(path="random", neighbours=4))
CHOICES = auditor.Choices(neighbours=[4, 8])
JOBS = {
    "exact": lambda **where: auditor.audit(conditional(), exact=True, **where).as_dict(),
    "deflated": lambda **where: auditor.audit(LONG_RANGE, exact=False, **where).as_dict(),
    "paths": lambda **where: auditor.audit(random_study(3, 2, path="random", paths=3), exact=False, **where).as_dict(),
    "recommend": lambda **where: auditor.recommend(random_study(1).replace(recommend=CHOICES), **where).as_dict(),
    "other paths": lambda **where: auditor.audit(small_deposit(max_bias=0.2, max_eta=0.9), **where).as_dict(),
    "simulate": lambda **where: drawn(conditional(method="two-step", data_neighbours="all"), 300, **where).tobytes(),
}


@pytest.mark.parametrize("job", JOBS)
def test_a_cluster_gives_the_local_numbers(cluster, job):
    assert JOBS[job](scheduler=cluster.address) == JOBS[job]()


@pytest.mark.parametrize("verb", [auditor.audit, auditor.recommend])
def test_whole_domains_go_to_the_workers(cluster, monkeypatch, verb):
    whole = deposit(max_eta=0.2, recommend={"pin": ["path", "method"], "neighbours": [4, 16]})
    here = verb(whole)
    workers, usual = [], distributed.Client.submit

    def submit(self, function, *arguments, **options):
        workers.extend(options["workers"] if options.get("key", "").startswith("_attempt") else [])
        return usual(self, function, *arguments, **options)

    monkeypatch.setattr(distributed.Client, "submit", submit)
    monkeypatch.setattr("auditor.methods.job.Job.problem", None)  # nothing may be built here
    there = verb(whole, scheduler=cluster.address)
    assert (there.as_dict(), there.as_text()) == (here.as_dict(), here.as_text())
    assert len(set(workers)) == len(workers) == 2


@pytest.mark.parametrize("whole_domains", [True, False])
def test_a_deposit_is_simulated_on_the_workers(cluster, monkeypatch, whole_domains):
    here = drawn(deposit(), 12), auditor.simulate_summary(deposit(), 12)
    monkeypatch.setattr("auditor.methods.job.Job.problem", None)  # nothing may be built here
    if whole_domains:
        monkeypatch.setattr("auditor.api.simulating.drawing.draw_study", None)
    else:
        monkeypatch.setattr("auditor.api.simulating.drawing._LARGEST_RESULT", 0)
    there = {"scheduler": cluster.address}
    np.testing.assert_equal((drawn(deposit(), 12, **there), auditor.simulate_summary(deposit(), 12, **there)), here)


def test_the_estimate_above_is_deflated(monkeypatch):
    from auditor.checks.covariances.probes import Prober

    stages, usual = set(), Prober.measure
    monkeypatch.setattr(Prober, "measure", lambda self, task: stages.add(task.stage) or usual(self, task))
    JOBS["deflated"]()
    assert max(stages) > 0


@pytest.mark.parametrize(("job", "victim"), [("deflated", 1), ("recommend", 1), ("simulate", 2)])
def test_a_worker_may_be_killed_in_the_middle(cluster, monkeypatch, job, victim):
    pending = after_first_result(monkeypatch, cluster.workers[victim].kill)
    assert JOBS[job](scheduler=cluster.address) == JOBS[job]()
    assert not pending
    assert cluster.workers[victim].wait() != 0


def test_the_study_travels_once_and_tasks_are_small(cluster, monkeypatch):
    sizes, usual = [], distributed.Client.submit

    def submit(self, function, *arguments, **options):
        sizes.append(sum(len(each) for each in arguments if isinstance(each, bytes)))
        return usual(self, function, *arguments, **options)

    monkeypatch.setattr(distributed.Client, "submit", submit)
    JOBS["exact"](scheduler=cluster.address)
    assert len(sizes) > 20
    assert max(sizes[1:]) < 500


def blas_threads(built, _):
    from threadpoolctl import threadpool_info

    time.sleep(0.02)  # so that tasks overlap
    return os.getpid(), id(built), max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")


def test_every_worker_helps_builds_once_and_holds_blas_to_one_thread(cluster):
    with resources(scheduler=cluster.address):
        seen = set(distribute(blas_threads, Lazy(list), range(24)))
    assert sorted(pid for pid, _, _ in seen) == sorted(worker.pid for worker in cluster.workers.values())
    assert {threads for _, _, threads in seen} == {1}


def lazy_values_kept():
    from auditor.runtime.cluster import _known

    return len(_known)


def test_workers_let_go_of_a_finished_job(cluster):
    JOBS["exact"](scheduler=cluster.address)
    with distributed.Client(cluster.address, set_as_default=False) as client:
        assert wait_for(lambda: not any(client.run(lazy_values_kept).values()))


def test_bad_input_on_a_worker_is_reported_as_such(cluster, cli):
    study = "--grid", "9x9", "--model", "spherical(3)", "--set", "data.coordinates=[[1, 1]]"
    ran = cli("simulate", *study, "--output", "a.npy", "--scheduler", cluster.address)
    assert ran.status == 2
    assert "data.values" in ran.err


def test_another_release_on_a_worker_is_refused_whatever_it_has_renamed(tmp_path, cli):
    (tmp_path / "other" / "auditor").mkdir(parents=True)
    (tmp_path / "other" / "auditor" / "__init__.py").write_text('__version__ = "9.9"')
    with Cluster(tmp_path) as cluster:
        cluster.start_scheduler()
        cluster.start_workers(1, PYTHONPATH=str(tmp_path / "other"))
        ran = cli("audit", *STUDY, "--scheduler", cluster.address)
    assert ran.status == 2
    assert f"A worker has auditor 9.9, and this is {auditor.__version__}" in ran.err


def test_a_worker_checks_the_release_of_each_task_too(cluster, monkeypatch):
    with resources(scheduler=cluster.address):
        monkeypatch.setattr(scheduler, "__version__", "0.0.0")
        with pytest.raises(auditor.InputError, match="Install the same on all"):
            distribute(blas_threads, Lazy(list), range(2))


def test_a_module_that_a_worker_lacks_is_named(cluster, tmp_path, monkeypatch):
    (tmp_path / "only_here.py").write_text("def work(built, task): return task")
    monkeypatch.syspath_prepend(tmp_path)
    with resources(scheduler=cluster.address), pytest.raises(auditor.InputError, match="A worker lacks only_here"):
        distribute(import_module("only_here").work, Lazy(list), range(2))


def test_no_workers_and_a_lost_scheduler_are_explained(cluster, running, monkeypatch):
    monkeypatch.setattr(scheduler, "PATIENCE", 2)
    with resources(scheduler=running.address):
        for worker in running.workers.values():
            worker.kill()
        with pytest.raises(auditor.InputError, match="Start one with: dask worker tcp:"):
            distribute(blas_threads, Lazy(list), range(4))
        running.scheduler.kill()
        running.scheduler.wait()
        with pytest.raises(auditor.InputError, match="was lost"):
            distribute(blas_threads, Lazy(list), range(4))


STUDY = "--grid", "9x9", "--model", "spherical(3)"


def test_an_unreachable_scheduler_is_explained(cli, monkeypatch):
    monkeypatch.setattr(scheduler, "PATIENCE", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # ours, and not listening
        ran = cli("audit", *STUDY, "--scheduler", f"tcp://127.0.0.1:{closed.getsockname()[1]}")
    assert ran.status == 2
    assert "Cannot reach a scheduler" in ran.err


@pytest.mark.parametrize("address", ["", "two words", "tcp://"])
def test_what_is_no_address_is_refused(cli, address):
    ran = cli("audit", *STUDY, "--scheduler", address)
    assert ran.status == 2
    assert "is not the address of a scheduler" in ran.err


def test_the_missing_extra_is_named(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    ran = cli("recommend", *STUDY, "--scheduler", "")
    assert ran.status == 2
    assert "[cluster]" in ran.err


def opened(_, name):
    return Path(name).read_text()


def test_a_worker_s_own_error_is_named(cluster):
    with resources(scheduler=cluster.address), pytest.raises(auditor.InputError, match=r"worker at .* FileNotFound"):
        distribute(import_module("tests.runtime.test_cluster").opened, Lazy(int), ["no such file"])


def test_a_worker_that_pauses_at_its_memory_limit_ends_the_job(tmp_path, monkeypatch):
    with Cluster(tmp_path) as cluster:
        cluster.start_scheduler()
        cluster.start_workers(1, DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE="0.0001")
        monkeypatch.setattr(scheduler, "PATIENCE", 2)
        with pytest.raises(auditor.InputError, match="paused at its memory limit"):
            auditor.audit(conditional(), scheduler=cluster.address)
