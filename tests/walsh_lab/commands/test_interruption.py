"""A run that is cut short keeps its work."""

import json
import os
import signal
from pathlib import Path

import pytest

from processes import SMALL, wait_for


def cpu_seconds(running):
    fields = Path(f"/proc/{running.process.pid}/stat").read_text().split()
    return int(fields[13]) / os.sysconf("SC_CLK_TCK")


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


def test_plan(processes, tmp_path):
    options = ["-n", 2000, "-k", 1000, "--blocking", 1e-7, "--workers", 1, "--out", "cell.toml"]
    running = processes.start("walsh-lab", "plan", *options, "--json")
    wait_for(lambda: cpu_seconds(running) > 2)
    assert running.finish(signal.SIGTERM, 130)["partial"]
    assert "PARTIAL" in (tmp_path / "cell.toml").read_text()


def test_load(processes):
    daemon = processes.daemon("--log-level", "debug")
    options = ["--server", daemon.address, "--seconds", 600, "--json"]
    running = processes.start("walsh-lab", "load", *options, start_new_session=True)
    wait_for(lambda: daemon.logged("frame"))
    os.killpg(running.process.pid, signal.SIGINT)  # as a terminal does
    result = running.finish(code=130)
    assert result["partial"]
    assert result["delivered"] == result["sent"] > 0
    assert result["attach_rate"] > 0
