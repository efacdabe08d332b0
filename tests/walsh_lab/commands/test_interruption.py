"""A run that is cut short keeps its work."""

import json
import os
import signal
from contextlib import suppress

import psutil
import pytest

from processes import SMALL, cpu_seconds, kept_up, wait_for
from screens import unwrapped


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_compare(processes, tmp_path, stop):
    (tmp_path / "cell.toml").write_text(SMALL)
    options = ["--pool-config", "cell.toml", "--frames", 10**8, "--workers", 1, "--out", "out.json"]
    running = processes.start("walsh-lab", "compare", *options)
    wait_for(lambda: cpu_seconds(running) > 1.5)
    assert running.finish(stop, 130).startswith("PARTIAL")
    stored = json.loads((tmp_path / "out.json").read_text())
    (row,) = stored["schemes"].values()
    assert f"pooled-blind ran {row['frames']:,} of 100,000,000" in stored["partial"]
    assert row["delivered"] == row["sent"] > 0


@pytest.mark.long
def test_plan(processes, tmp_path):
    options = ["-n", 2000, "-k", 1000, "--target", 1e-7, "--workers", 1, "--out", "cell.toml"]
    running = processes.start("walsh-lab", "plan", *options, "--json")
    wait_for(lambda: cpu_seconds(running) > 2)
    assert running.finish(signal.SIGTERM, 130)["partial"]
    assert "PARTIAL" in (tmp_path / "cell.toml").read_text()


def solvers(running):
    """The processes below this one that run `milp`."""
    found = []
    for child in psutil.Process(running.process.pid).children(recursive=True):
        with suppress(psutil.Error):
            if any("stoppable_search" in word for word in child.cmdline()):
                found.append(child)
    return found


@pytest.mark.parametrize(("workers", "stop"), [(1, signal.SIGTERM), (2, signal.SIGINT)])
def test_pdcch_inside_the_solver(processes, tmp_path, workers, stop):
    options = "--active 60 --cces 135 --policy anywhere,most-users --designed-users 0 --slots 500"
    running = processes.start(
        "walsh-lab", "pdcch", *options.split(), "--workers", workers, "--out", "out.json"
    )
    (solver,) = wait_for(lambda: solvers(running))
    shown = unwrapped(running.finish(stop, 130))
    assert "PARTIAL RESULTS" in shown
    for found in json.loads((tmp_path / "out.json").read_text())["policies"].values():
        assert found["blocking"]["trials"] == 60 * found["slots"] > 0
        assert f" {found['slots']} " in shown.partition("PARTIAL")[2]
    assert not solver.is_running()


@pytest.mark.long
def test_load(processes):
    daemon = processes.daemon("--log-level", "debug")
    options = ["--server", daemon.address, "--seconds", 600, "--json"]
    running = processes.start("walsh-lab", "load", *options, start_new_session=True)
    wait_for(lambda: daemon.logged("frame"))
    os.killpg(running.process.pid, signal.SIGINT)  # as a terminal does
    result = running.finish(code=130)
    assert result["partial"]
    assert result["delivered"] + result["missed"] == result["sent"] > 0
    assert not (result["missed"] and kept_up(result))
    assert result["attach_rate"] > 0
