"""Sweeps: resumed, and on a cluster."""

import signal
import subprocess

import pandas as pd
import pytest

from processes import free_address, lab, wait_for
from protocol.support.errors import InputError
from walsh_lab.studies.sweep.points import grid, run_points
from walsh_lab.studies.sweep.result import Point

GRID = ["-n", "20,24", "-k", 10, "-l", "2,3", "--activity", "0.3,0.5", "--frames", 600]
GRID += ["--target-events", 200, "--json"]


def counts_of(output):
    return [
        {key: value for key, value in point["result"].items() if type(value) is int} | {"cpu_ns": 0}
        for point in output["points"]
    ]


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    base = Point(n=20, k=10, max_frames=600, target_events=200)
    points = grid(base, ns=[20, 24], ls=[2, 3], activities=[0.3, 0.5])
    records = run_points(points, tmp_path_factory.mktemp("sweep") / "points.jsonl")
    assert {r.result.stopped_by for r in records} == {"frame budget", "target events"}
    return counts_of({"points": [record.model_dump() for record in records]})


def saved_points(path):
    return path.read_text().count("\n") - 1 if path.exists() else 0


@pytest.mark.parametrize(
    ("stop", "code"),
    [(signal.SIGINT, 130), pytest.param(signal.SIGKILL, -9, marks=pytest.mark.long)],
)
def test_a_sweep_resumes(processes, tmp_path, reference, stop, code):
    store = tmp_path / "sweep.jsonl"
    running = processes.start("walsh-lab", "sweep", *GRID)
    wait_for(lambda: saved_points(store) >= 1)
    running.finish(stop, code)
    kept = store.read_text()
    store.write_text(kept + '{"point": {"n": 2')
    assert counts_of(lab(processes, "sweep", *GRID, "--csv", "tidy.csv")) == reference
    assert store.read_text().startswith(kept)
    assert saved_points(store) == 8
    assert set(pd.read_csv(tmp_path / "tidy.csv")["l"]) == {2, 3}


def test_a_sweep_gives_no_figures_for_a_point_that_cannot_run_and_spares_other_files(tmp_path):
    (record,) = run_points([Point(n=10, k=4, table="banded")], tmp_path / "new")
    assert record.result is None
    assert "odd k" in record.not_run
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(InputError, match="not a version 1 sweep"):
        run_points([], tmp_path / "notes")
    assert (tmp_path / "notes").read_text() == "mine"


@pytest.mark.long
def test_a_dask_cluster_gives_the_same_counts_though_a_worker_dies(processes, tmp_path, reference):
    address = free_address()
    host, port = address.split(":")
    quiet = {"stdout": subprocess.DEVNULL}
    local = ["--host", host, "--no-dashboard", "--dashboard-address", f"{host}:0"]
    processes.start("dask", "scheduler", *local, "--port", port, **quiet)
    running = processes.start("walsh-lab", "sweep", *GRID, "--scheduler", f"tcp://{address}")
    wait_for(lambda: "has no workers" in running.stderr, 60)
    workers = [
        processes.start("dask", "worker", address, *local, "--nthreads", 1, "--no-nanny", **quiet)
        for _ in range(2)
    ]
    wait_for(lambda: all("Registered to" in worker.stderr for worker in workers), 60)
    wait_for(lambda: saved_points(tmp_path / "sweep.jsonl") >= 1, 60)
    workers[0].process.kill()
    assert saved_points(tmp_path / "sweep.jsonl") < 8
    assert counts_of(running.finish()) == reference
