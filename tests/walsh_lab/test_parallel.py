"""Workers in a container, and on a cluster."""

import errno
import os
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
from protocol.schemes import Scheme
from protocol.support.errors import InputWarning
from walsh_lab import parallel
from walsh_lab.released.sweep import sweep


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
            found = parallel.run_all(lambda job: (job, os.getpid()), range(3), 2)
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
    (there,) = sweep(points, tmp_path / "there", scheduler=cluster)
    (here,) = sweep(points, tmp_path / "here")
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
