"""The load test, as real processes over loopback."""

import json
import os
import random
import re
import signal
from contextlib import suppress

import psutil
import pytest
from scipy.stats import binomtest

import walsh_lab as lab
from bs_daemon.cell.generated import standard_cell
from bs_daemon.cell.settings import read_settings
from processes import ROOT, SMALL, STANDARD, monitoring, wait_for
from protocol.wire.observation import unpack_words
from screens import opening, unwrapped
from walsh_lab import catalog
from walsh_lab.answer import answer_of
from walsh_lab.load.result import LoadComparison, LoadResult
from walsh_lab.scenario.variants import usual_variants
from walsh_lab.simulation.experiment import Experiment, simulate
from walsh_lab.simulation.observer import Observed
from walsh_lab.traces.trace_file import read_trace
from walsh_lab.views import result_text

catalog.kinds()  # registers each answer


def load(processes, *arguments, code=0):
    return processes.run("walsh-lab", "load", "--json", *arguments, code=code)


@pytest.mark.parametrize(
    ("scheme", "activity", "attempts"),
    [("pooled-blind", 1.0, 28), ("full-blind", 0.4, 55)],
)
def test_the_standard_cell(processes, scheme, activity, attempts):
    result = processes.load(STANDARD, 50, "--scheme", scheme, "--activity", activity)
    assert (result["attached"], result["frames"]) == (110, 50)
    assert result["delivered"] == result["sent"] > 0
    assert result["misdelivered"] == result["blocked_within_k"] == result["signalling_bits"] == 0
    assert result["decode_attempts"] == attempts * result["mobile_frames"]
    released = json.loads((ROOT / "tests/stored/v1/load.json").read_text())
    assert released.keys() <= result.keys()
    assert released["daemon"].keys() <= result["daemon"].keys()


def test_chips_on_shared_sockets(processes):
    result = processes.load(STANDARD, 30, "--users", 12, "--sockets", 3, "--air=chips")
    assert result["delivered"] > 0 == result["misdelivered"] == result["false_alarms"]
    assert result["decodes"] > 0
    assert result["daemon"]["datagrams_per_frame"] == 3
    assert "max_datagram = 1400" in result["notes"][0]


@pytest.mark.long
def test_a_bad_network(processes):
    network = ["--loss", 0.2, "--duplicate", 0.1, "--reorder", 0.1, "--delay-ms", 10]
    result = processes.load(STANDARD, 50, "--users", 30, "--scheme", "bitmap", *network)
    assert (result["attached"], result["misdelivered"]) == (30, 0)
    # Each mobile loses a frame with chance 0.2. The virtual clock has the exact counts.
    assert binomtest(result["missed"], result["sent"], 0.2).pvalue > 1e-6


def test_the_simulator_and_a_live_run_choose_the_same_codes(processes, tmp_path):
    dice = random.Random(0)
    rows = [
        (frame, user) for frame in range(20) for user in dice.sample(range(1, 11), 3 + frame % 5)
    ]
    (tmp_path / "trace.csv").write_text("".join(f"{frame},{user}\n" for frame, user in rows))
    config = SMALL + 'construction = "nr-hash"\nl = 3\nsticky = true\n'
    daemon, result = processes.daemon_with_load(
        config, ["--log-level", "debug"], 20, "--trace", "trace.csv"
    )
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


@pytest.mark.long
def test_load_fails_if_a_mobile_cannot_attach(processes):
    address = processes.daemon().address
    monitoring(processes.mobile(address, 4))
    result = load(processes, "--server", address, "--seconds", 0.1, code=1)
    assert (result["attached"], result["attach_failures"]) == (9, {"in_use": 1})
    assert "runs pooled-blind" in load(processes, "--server", address, "--scheme", "bitmap", code=2)


@pytest.mark.long
def test_a_config_may_keep_the_datagrams_small(processes):
    config = '[station]\nair = "chips"\nmax_datagram = 1400\n' + SMALL
    result = processes.load(config, 15, "--sockets", 1)
    assert (result["daemon"]["datagrams_per_frame"], result["notes"]) == (18, [])
    assert result["delivered"] > 0


@pytest.mark.long
def test_every_miss_under_churn_is_of_a_mobile_that_had_left(processes):
    cell = standard_cell(330).to_toml()
    result = processes.load(cell, 50, "--sockets", 4, "--delay-ms", 30, "--churn", 100)
    assert result["missed"] == result["missed_while_away"] > 0
    assert result["setup_bits"] == 55 * result["attaches"] > 55 * result["attached"]


def serving(processes, *arguments):
    daemon = processes.daemon("--log-level", "debug")
    running = processes.start(
        "walsh-lab", "load", "--server", daemon.address, "--activity", 1, *arguments
    )
    wait_for(lambda: len(daemon.logged("frame")) > 2)
    return daemon, running


@pytest.mark.parametrize("required", [False, True])
@pytest.mark.long
def test_a_stalled_daemon_fails_the_verdict(processes, required):
    daemon, running = serving(processes, "--seconds", 5, *["--require-real-time"] * required)
    daemon.pause(0.3)
    answer = unwrapped(running.finish(code=int(required)))
    assert "Real time: NO: the daemon was late with" in answer


@pytest.mark.long
def test_a_daemon_that_falls_silent_leaves_the_figures_so_far(processes):
    daemon, running = serving(processes, "--seconds", 60, "--json")
    daemon.finish(signal.SIGKILL, -signal.SIGKILL)
    result = running.finish(code=1)
    assert (result["partial"], result["real_time"]) == (True, False)
    assert result["sent"] == 5 * (result["frames"] - result["skipped_frames"]) > 0
    assert "nothing from a daemon" in result["real_time_causes"][0]


@pytest.mark.parametrize("as_json", [False, True])
@pytest.mark.long
def test_silence_while_mobiles_attach_leaves_the_figures_and_a_verdict(processes, as_json):
    daemon = processes.daemon()
    flags = ["--server", daemon.address, "--attach-rate", 1, "--processes", 1]
    running = processes.start("walsh-lab", "load", *flags, *["--json"] * as_json)
    wait_for(lambda: len(daemon.logged("attached")) > 1)
    daemon.finish(signal.SIGKILL, -signal.SIGKILL)
    result = running.finish(code=1)
    if as_json:
        assert (result["frames"], result["mobile_frames"], result["real_time"]) == (0, 0, False)
        assert result["attached"] + sum(result["attach_failures"].values()) == result["clients"]
        assert min(result["attached"], result["attach_failures"]["not_asked"]) > 0
        assert len(result["real_time_causes"]) == 1
    else:
        assert "Real time: NO: nothing from a daemon" in unwrapped(result)


@pytest.mark.kernel
@pytest.mark.parametrize("flags", [[], ["--sticky", "--early-stop"]])
@pytest.mark.long
def test_the_counts_are_those_of_the_plain_code(processes, flags):
    # A pool is split between the processes.
    pools = '[[pool]]\nusers = "1-45"\ncodes = "1-19"\n[[pool]]\nusers = "46-56"\ncodes = "20-26"\n'
    arguments = [*flags, "--sockets", 4, "--processes", 2, "--spurt-frames", 3]
    runs = [
        processes.load(pools, 20, *arguments, env=os.environ | {"WALSH_POOLS_PLAIN": plain})
        for plain in ("", "1")
    ]
    keys = ["sent", "delivered", "blocked", "code_changes", "decode_attempts", "mobile_frames"]
    fast, plain = ([result[key] for key in keys] for result in runs)
    assert fast == plain
    assert all(fast)


def test_several_schemes_meet_the_same_traffic_and_give_the_simulators_counts(processes):
    names = ["pooled-blind", "full-blind", "full-signalled", "sparse:2+early-stop"]
    result = processes.load(SMALL, 20, "--scheme", ",".join(names), "--spurt-frames", 3)
    workload = lab.Workload(spurt_frames=3)
    simulated = lab.compare(lab.cell_of([(10, 5)]), workload, rows=names, frames=20)
    assert list(result["schemes"]) == list(simulated.schemes)
    for name, row in simulated.schemes.items():
        for key in ("sent", "blocked", "signalling_bits", "decode_attempts", "setup_bits"):
            assert result["schemes"][name][key] == row.count(key), (name, key)
    text = result_text(LoadComparison.model_validate(result))
    assert opening(text) == opening(simulated)
    assert answer_of(LoadComparison(**result)).table == answer_of(simulated).table
    assert len(re.findall(r"(?m)^─+$", text)) == 1


def test_the_answer_says_each_setting_that_is_not_at_its_default(processes):
    flags = ["-n", 12, "-k", 5, "--seconds", 0.2, "--early-stop", "--sticky", "--max-wait", 2]
    flags += ["--loss", 0.05, "--duplicate", 0.1, "--reorder", 0.2, "--delay-ms", 3]
    flags += ["--jitter-ms", 4, "--churn", 6, "--sockets", 2, "--processes", 1]
    result = LoadResult.model_validate(load(processes, *flags, "--attach-rate", 900))
    assert sorted(result.conditions) == [
        "attach rate 900 a second",
        "churn 6 a second",
        "datagram loss 0.05",
        "delay 3 ms",
        "duplicate 0.1",
        "early stop",
        "jitter 4 ms",
        "max wait 2",
        "processes 1",
        "reorder 0.2",
        "sockets 2",
        "sticky",
    ]
    assert all(phrase in unwrapped(str(result)) for phrase in [*result.conditions, "Real time: "])
    # Blind detection would stop early too, and was not run.
    assert answer_of(result).finding is None
    (pool,) = result.per_pool.values()
    assert (pool.blocked, pool.missed) == (result.count("blocked"), result.count("missed"))


def test_each_pool_has_the_simulators_counts_and_the_worst_is_named(processes, tmp_path):
    pools = [("roomy", "1-40", "1-40"), ("tight", "41-61", "41-43"), ("odd", "62-68", "44-48")]
    config = "".join(f'[[pool]]\nname = "{n}"\nusers = "{u}"\ncodes = "{c}"\n' for n, u, c in pools)
    (tmp_path / "cell.toml").write_text(config)
    # The first pool is split between the processes.
    flags = ["--traffic", "independent", "--processes", 2, "--max-wait", 1]
    result = LoadResult.model_validate(processes.load(config, 30, *flags))
    simulated = lab.compare(
        tmp_path / "cell.toml", lab.Workload("independent"), rows="pooled-blind+wait:1", frames=30
    )
    (row,) = simulated.schemes.values()
    for name, pool in row.per_pool.items():
        assert result.per_pool[name].totals == pool.totals
        assert result.records()[0][f"per_pool.{name}.frame_loss"] == pool.frame_loss.value
    assert list(result.clearly_worse(result.per_pool)) == ["tight"]
    assert "Pool 'tight' fares worse than the cell" in unwrapped(str(result))
    assert re.search(r"(?m)^odd +\d", str(result.details()))


@pytest.mark.long
def test_an_interruption_keeps_the_schemes_that_ran(processes):
    flags = ["-n", 4, "-k", 2, "--scheme", "bitmap,full-blind,fixed", "--seconds", 3, "--json"]
    running = processes.start("walsh-lab", "load", *flags)
    daemons = set()

    def second_daemon_started():
        for child in psutil.Process(running.process.pid).children():
            with suppress(psutil.Error):
                daemons.update([child.pid] if "bs_daemon" in child.cmdline() else [])
        return len(daemons) > 1

    wait_for(second_daemon_started)
    result = running.finish(signal.SIGINT, 130)
    assert result["partial"]
    assert result["schemes"]["bitmap"]["frames"] == 150
    assert [*result["schemes"], *result["not_run"]] == [
        "bitmap",
        "full-blind",
        "pooled-blind/fixed",
    ]


@pytest.mark.long
def test_the_demo_opens_with_the_answer(processes):
    result = LoadComparison(**processes.run("walsh-lab", "demo", "--seconds", 0.2, "--json"))
    assert list(result.schemes) == [own.name for own in usual_variants(standard_cell())]
    finding = answer_of(result).finding
    assert finding.variants == ("pooled-blind", "full-blind")
    assert (finding.bits, finding.read, finding.blind_read) == (0, 28, 55)


def test_the_json_names_files_without_their_folders(processes, tmp_path):
    (tmp_path / "g.csv").write_text("user,geometry_db\n1,20\n2,10\n")
    (tmp_path / "t.csv").write_text("frame,user\n0,1\n1,2\n")
    files = ["--geometry", tmp_path / "g.csv", "--trace", tmp_path / "t.csv"]
    result = load(processes, "-n", 2, "-k", 2, *files)
    assert result["geometry"] == "g.csv"
    assert str(tmp_path) not in json.dumps(result)
    LoadResult(**result | {"geometry": str(tmp_path / "g.csv")}).save(tmp_path / "load.json")
    assert LoadResult.load(tmp_path / "load.json").document() == result
