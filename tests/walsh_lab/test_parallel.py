"""Workers in a container, and on a cluster."""

import errno
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import warnings
from types import ModuleType

import distributed
import loky.backend.context
import loky.backend.synchronize
import pytest

import walsh_lab as lab
from processes import free_address, wait_for
from protocol.schemes import Scheme
from protocol.support.errors import CutShort, InputWarning
from walsh_lab import parallel
from walsh_lab.scenario.execution import Execution
from walsh_lab.studies.sweep.points import run_points


@pytest.mark.parametrize(("code", "room"), [(errno.EROFS, 0), (errno.ENOSPC, 0), (errno.ENOSPC, 7)])
def test_without_shared_memory_jobs_run_here_and_it_is_said_once(monkeypatch, code, room):
    real, left = loky.backend.synchronize._SemLock, iter(range(room))

    def semaphore(*arguments):
        if next(left, None) is None:
            raise OSError(code, os.strerror(code))
        return real(*arguments)

    monkeypatch.setattr(loky.backend.synchronize, "_SemLock", semaphore)
    parallel.local._warn_of_one_process.cache_clear()
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        for _ in range(2):
            found = Execution(workers=2).map(lambda job: (job, os.getpid()), range(3))
            assert found == [(job, os.getpid()) for job in range(3)]
    (warning,) = [warning for warning in said if warning.category is InputWarning]
    for words in ("one process", "/dev/shm", os.strerror(code)):
        assert words in str(warning.message)


def test_the_number_of_cores_obeys_a_quota(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(32)))
    monkeypatch.setattr(loky.backend.context, "_cpu_count_cgroup", lambda _: 3)
    assert parallel.cores() == 3


def test_a_command_starts_without_loky():
    code = "import sys, walsh_lab.cli, walsh_lab.parallel; sys.exit('loky' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.fixture(scope="module")
def cluster():
    # Dask serves a status page even with no dashboard, so that is kept on loopback too.
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as started:
        yield started.scheduler_address


def test_dask_workers_know_what_is_registered(cluster, monkeypatch, tmp_path):
    monkeypatch.setitem(lab.SCHEMES, "my-blind", Scheme("my-blind", pooled=True))
    monkeypatch.setitem(
        lab.CONSTRUCTIONS, "mine", lambda request: lab.build_table(request.n, request.k, "full")
    )
    points = [lab.Point(n=10, k=5, scheme="my-blind", table="mine", max_frames=50)]
    (there,) = run_points(points, tmp_path / "there", Execution(scheduler=cluster))
    (here,) = run_points(points, tmp_path / "here", Execution())
    assert there.not_run is None
    assert there.result.delivered == here.result.delivered > 0


def test_a_construction_that_cannot_be_sent_is_named(cluster, monkeypatch):
    lock = threading.Lock()
    monkeypatch.setitem(lab.CONSTRUCTIONS, "locked", lambda request: lock)
    with pytest.raises(lab.InputError, match="construction 'locked' cannot be sent"):
        list(parallel.as_finished_on_dask(abs, [1], cluster))


def test_a_construction_whose_module_the_workers_lack_is_named(cluster, monkeypatch):
    module = ModuleType("only_here")
    exec("def build(request): ...", vars(module))
    monkeypatch.setitem(sys.modules, "only_here", module)
    monkeypatch.setitem(lab.CONSTRUCTIONS, "homeless", module.build)
    with pytest.raises(lab.RunError, match=r"construction 'homeless'.*only_here.*Install"):
        list(parallel.as_finished_on_dask(abs, [1], cluster))


def test_a_worker_of_a_pool_runs_a_study_itself():
    study = {"rows": ["bitmap", "full-blind"], "frames": 5}
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        there = pool.apply(lab.compare, [lab.cell_of([(6, 3)])], study | {"workers": 2})
    here = lab.compare(lab.cell_of([(6, 3)]), **study)
    assert [r["delivered"] for r in there.records()] == [r["delivered"] for r in here.records()]


def test_a_killed_worker_leaves_the_finished_jobs(tmp_path):
    def job(number):
        if number:
            while not (tmp_path / "first").exists():
                pass
            os.kill(os.getpid(), signal.SIGKILL)
        return "counted"

    found = []

    def run():
        with parallel.stopping_at_a_signal():
            execution = Execution(workers=2, progress=lambda done, _: done and first.touch())
            found.extend(execution.map(job, [0, 1]))

    first = tmp_path / "first"
    try:
        with pytest.raises(CutShort, match="a worker process died"):
            run()
    finally:
        parallel.stopping.clear()
    assert found == ["counted"]


def test_a_plugin_that_exits_on_a_cluster_is_named(cluster):
    with pytest.raises(CutShort, match=r"line \d+: it tried to end the program"):
        list(parallel.as_finished_on_dask(lambda job: os._exit(job), [0], cluster))


@pytest.mark.long
@pytest.mark.parametrize(
    ("victim", "blow", "words"),
    [
        ("scheduler", signal.SIGKILL, "Dask scheduler"),
        ("scheduler", signal.SIGSTOP, "does not answer"),
        ("worker", signal.SIGKILL, "has lost all its workers"),
    ],
)
def test_a_lost_cluster_leaves_the_finished_rows(processes, tmp_path, victim, blow, words):
    (tmp_path / "slow.py").write_text(
        "import pathlib, sys, time, protocol\n"
        "@protocol.blind_scheme('slow')\n"
        "def candidates(user, frame, k):\n"
        "    if 'distributed.cli.dask_worker' in sys.modules:\n"
        "        time.sleep(2)  # for the result before it to be fetched\n"
        "        pathlib.Path('began').touch()\n"
        "        time.sleep(600)\n"
        "    return [0]\n"
    )
    host, port = (address := free_address()).split(":")
    local = ["--host", host, "--no-dashboard", "--dashboard-address", f"{host}:0"]
    dask = {
        "scheduler": processes.start("dask", "scheduler", *local, "--port", port),
        "worker": processes.start("dask", "worker", address, *local, "--nthreads=1", "--no-nanny"),
    }
    wait_for(lambda: "Registered to" in dask["worker"].stderr)
    flags = "-k", 3, "--frames", 200, "--scheme", "slow,bitmap", "--plugin", "slow.py", "--json"
    running = processes.start("walsh-lab", "capacity", *flags, "--scheduler", f"tcp://{address}")
    wait_for((tmp_path / "began").exists)
    dask[victim].process.send_signal(blow)
    assert list(running.finish(code=1)["schemes"]) == ["bitmap"]
    assert words in running.stderr.splitlines()[-1]
