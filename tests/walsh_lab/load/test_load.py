"""The load test, as real processes over loopback."""

import random
import signal

import pytest

from bs_daemon.cell.settings import read_settings
from processes import SMALL, monitoring
from protocol.wire.observation import unpack_words
from walsh_lab.simulation.experiment import Experiment, simulate
from walsh_lab.simulation.observer import Observed
from walsh_lab.simulation.trace_file import read_trace


def load(processes, *arguments, code=0):
    return processes.run("walsh-lab", "load", "--json", *arguments, code=code)


@pytest.mark.parametrize(
    ("scheme", "activity", "attempts"), [("pooled-blind", 1.0, 28), ("full-blind", 0.4, 55)]
)
def test_the_standard_cell(processes, scheme, activity, attempts):
    result = load(processes, "--seconds", 1, "--scheme", scheme, "--activity", activity)
    assert (result["attached"], result["frames"]) == (110, 50)
    assert result["delivered"] == result["sent"] > 0
    assert result["misdelivered"] == result["blocked_within_k"] == result["signalling_bits"] == 0
    assert result["decode_attempts"] == attempts * result["mobile_frames"]


def test_chips_in_parts_and_shared_sockets(processes):
    result = load(processes, *["--clients", 12, "--sockets", 3, "--seconds", 0.6], "--air=chips")
    assert result["delivered"] > 0 == result["misdelivered"] == result["false_alarms"]
    assert result["decodes"] > 0


def test_a_bad_network(processes):
    network = ["--loss", 0.2, "--duplicate", 0.1, "--reorder", 0.1, "--delay-ms", 10]
    result = load(processes, "--clients", 30, "--seconds", 1, "--scheme", "bitmap", *network)
    assert (result["attached"], result["misdelivered"]) == (30, 0)
    assert 0.1 < result["missed"] / result["sent"] < 0.3


def test_the_simulator_and_a_live_run_choose_the_same_codes(processes, tmp_path):
    dice = random.Random(0)
    rows = [
        (frame, user) for frame in range(20) for user in dice.sample(range(1, 11), 3 + frame % 5)
    ]
    (tmp_path / "trace.csv").write_text("".join(f"{frame},{user}\n" for frame, user in rows))
    # Long frames, so that a busy machine skips none.
    config = (
        "[station]\nframe_ms = 60\n" + SMALL + 'construction = "nr-hash"\nl = 3\nsticky = true\n'
    )
    daemon = processes.daemon("--log-level", "debug", config=config)
    result = load(processes, "--server", daemon.address, "--trace", "trace.csv")
    daemon.finish(signal.SIGTERM)

    settings, simulated = read_settings(tmp_path / "pools.toml"), []

    def note(event):
        if isinstance(event, Observed):
            (truth,) = event.report.pools
            pairs = zip(unpack_words(truth.served), unpack_words(truth.slots), strict=True)
            simulated.append({str(user): 8 + slot for user, slot in pairs})

    trace = read_trace(tmp_path / "trace.csv", range(1, 11))
    counts = simulate(Experiment(settings, trace, 20), note).counts
    assert [line["codes"] for line in daemon.logged("frame")] == simulated
    assert all(result[key] == counts[key] for key in ("delivered", "blocked", "decode_attempts"))


def test_load_fails_if_a_mobile_cannot_attach(processes):
    address = processes.daemon().address
    monitoring(processes.mobile(address, 4))
    result = load(processes, "--server", address, "--seconds", 0.1, code=1)
    assert (result["attached"], result["attach_failures"]) == (9, {"in_use": 1})
    assert "runs pooled-blind" in load(processes, "--server", address, "--scheme", "bitmap", code=2)
