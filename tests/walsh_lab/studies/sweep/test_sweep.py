"""Sweeps: resumed, and on a cluster."""

import signal
import subprocess

import pandas as pd
import pytest

import walsh_lab
from processes import free_address, lab, wait_for
from protocol.support.errors import InputError
from walsh_lab.scenario.execution import Execution
from walsh_lab.studies.sweep.grid import Axes, grid
from walsh_lab.studies.sweep.point import Point
from walsh_lab.studies.sweep.points import run_points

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
    points = grid(base, Axes(n=[20, 24], l=[2, 3], activity=[0.3, 0.5]))
    records = run_points(points, tmp_path_factory.mktemp("sweep") / "points.jsonl", Execution())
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
    (record,) = run_points([Point(n=10, k=4, table="banded")], tmp_path / "new", Execution())
    assert record.result is None
    assert "odd k" in record.not_run
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(InputError, match="not a version 1 sweep"):
        run_points([], tmp_path / "notes", Execution())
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


@pytest.mark.parametrize(
    ("key", "values", "count"),
    [("refresh_frames", (2, 10), "signalling_bits"), ("pilot", (0.1, 0.9), "blocked")],
)
def test_an_option_with_no_field_reaches_the_run_the_resume_key_and_the_columns(
    tmp_path, key, values, count
):
    cell = walsh_lab.cell_of([(12, 12)]).with_power(geometry=-3, profile="three-path")
    run = {"rows": "bitmap-changes", "frames": 20}
    found = []
    for value in values:
        changed = (cell.with_power if key == "pilot" else cell.changed)(**{key: value})
        (expected,) = walsh_lab.compare(changed, **run).records()
        by_option = walsh_lab.sweep(cell, **run, out=tmp_path / "s", **{key: value})
        for swept in (by_option, walsh_lab.sweep(changed, **run, out=tmp_path / "s")):
            (point,) = swept.records()
            assert (point[key], point[count]) == (value, expected[count])
        found.append(expected[count])
    assert found[0] != found[1]
    stored = walsh_lab.read_sweep(tmp_path / "s").records()
    assert [point[key] for point in stored] == [values[0]] * 2 + [values[1]] * 2


def test_a_flag_of_the_power_budget_reaches_the_points(processes, tmp_path):
    flags = "-n", 4, "-k", 4, "--frames", 5, "--workers", 1, "--coverage", 0.5
    assert "power budget" in lab(processes, "sweep", *flags, code=2)
    assert not (tmp_path / "sweep.jsonl").exists()
    lab(processes, "sweep", *flags, "--geometry", "hex", "--csv", "s.csv", "--json")
    assert set(pd.read_csv(tmp_path / "s.csv")["coverage"]) == {0.5}


def test_a_variant_runs_at_a_size_that_the_cells_own_table_does_not_fit():
    cell = walsh_lab.cell_of([(6, 5)], construction="sparse", l=4)
    points = walsh_lab.sweep(cell, rows=["pooled-blind", "sparse:2"], k=3, frames=2).records()
    assert [bool(point["not_run"]) for point in points] == [True, False]
