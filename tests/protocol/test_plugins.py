"""A user's own scheme: in the library, in every command, in workers, and live."""

import json
import os
import subprocess
import sys
from dataclasses import dataclass
from itertools import count, cycle

import numpy as np
import pytest
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import maximum_bipartite_matching

import protocol
import walsh_lab as lab
from bs_daemon import plan_cell
from bs_daemon.station.scheduler import Scheduler
from processes import ROOT
from protocol import plugins
from protocol.wire.observation import pack_words
from walsh_lab.load.coordinator import run_load
from walsh_lab.load.options import LoadOptions
from walsh_lab.load.own_daemon import own_daemon

TWO_HASHES, OVERFLOW = (
    ROOT / "examples" / name for name in ("two_hashes.py", "overflow_grants.py")
)
CELL = lab.cell_of([(13, 5), (4, 7)])
CALLS = count()


@pytest.fixture(autouse=True)
def _forgetting_schemes(monkeypatch):
    before = dict(protocol.SCHEMES)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    yield
    protocol.SCHEMES.clear()
    protocol.SCHEMES.update(before)
    plugins.LOADED.clear()


def run(module, *arguments, **environment):
    return subprocess.run(
        [sys.executable, "-m", module, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=120,
        env=os.environ | environment,
    )


def hopping(user, frame, k):
    return [(user * frame) % k, (user + frame * frame) % k]


def test_the_station_serves_a_maximum_matching_of_the_candidates():
    protocol.blind_scheme("hopping")(hopping)
    scheduler = Scheduler(plan_cell(lab.cell_of([(23, 7)]).changed(scheme="hopping")).pools[0])
    dice = np.random.default_rng(1)
    for frame in range(200):
        active = sorted((dice.permutation(23)[: dice.integers(1, 15)] + 1).tolist())
        slots = scheduler.place(frame, pack_words(active), {}).slot_of()
        matrix = np.zeros((len(active), 7))
        for row, user in zip(matrix, active, strict=True):
            row[hopping(user, frame, 7)] = 1
        matched = maximum_bipartite_matching(csr_matrix(matrix), perm_type="column")
        assert len(set(slots.values())) == len(slots) == (matched >= 0).sum()
        assert all(slot in hopping(user, frame, 7) for user, slot in slots.items())


def test_its_blocking_is_counted_and_it_claims_no_guarantee():
    # Workers cannot import this file, and so are sent functions that have no name in it.
    protocol.blind_scheme("hopping")(lambda user, frame, k: [user * frame % k, (user + frame) % k])
    protocol.blind_scheme("one-code")(lambda user, frame, k: [user % k])
    rows = ["hopping", "one-code", "hopping+cap:1", "full-blind"]
    result = lab.compare(CELL, lab.Workload("independent"), rows=rows, frames=400, workers=2)
    ours, other, capped, exact = result.records()
    assert not ours["guarantee"]
    assert (ours["missed"], ours["signalling_bits"], ours["attempts_limit"]) == (0, 0, 2)
    assert capped["most_attempts"] == 1
    assert exact["blocked"] < ours["blocked"] < capped["blocked"]
    # Two such schemes have the same table, which must not make their difference look certain.
    (gap,) = (d for d in result.differences if (d.name, d.metric) == ("one-code", "blocking"))
    assert gap.low < other["blocking"] - ours["blocking"] < gap.high


@pytest.mark.parametrize(
    ("file", "name"), [(TWO_HASHES, "two-hashes"), (OVERFLOW, "overflow-grants")]
)
def test_the_examples_pass_every_self_check(file, name):
    plugins.load_plugin(file)
    assert {"codes", "codes, lost frames", "chips"} <= set(lab.check_scheme(name))


@pytest.mark.parametrize("table", ["sparse:2", "lte-hash:2"])
def test_overflow_grants_leave_the_row_even_with_loss_and_moving_rows(table):
    plugins.load_plugin(OVERFLOW)
    rows = [f"overflow-grants/{table}", table, "full-blind"]
    lossy = lab.ReceiverOptions(loss=0.2)
    granted, blind, exact = lab.compare(CELL, rows=rows, frames=300, receiver=lossy).records()
    assert exact["blocked"] == granted["blocked"] < blind["blocked"]


@pytest.mark.long
@pytest.mark.parametrize(
    ("workload", "users"), [(lab.Workload("independent", 0.05), 929), (lab.Workload(), 121)]
)
def test_overflow_grants_carry_what_an_independent_program_found(workload, users):
    plugins.load_plugin(OVERFLOW)
    (row,) = lab.capacity(workload=workload, rows="overflow-grants/sparse:2").records()
    assert row["users"] == pytest.approx(users, rel=0.01)
    assert (row["traffic_codes"], row["control_codes"], row["codes_read_limit"]) == (54, 1, 3)


def test_the_planner_measures_its_blocking():
    plugins.load_plugin(TWO_HASHES)
    options = {row["scheme"]: row for row in lab.plan(40, 20, 0.4, target=0.01).records()}
    assert options["two-hashes"]["table_blocking_low"] > 0.01
    assert not options["two-hashes"]["chosen"]
    assert "may block" in lab.plan(10, 5, 0.4, most_bits=10).left_out["two-hashes"]


def test_a_trace_runs_every_silent_frame(tmp_path):
    protocol.blind_scheme("growing")(lambda user, frame, k: range(1 + (frame % 7 == 0)))
    (tmp_path / "trace.csv").write_text("frame,user\n0,1\n699,2\n")
    workload = lab.Workload(trace=tmp_path / "trace.csv")
    (row,) = lab.compare(lab.cell_of([(2, 2)]), workload, rows="growing", frames=700).records()
    assert row["decode_attempts"] == 2 * (700 + 100)


@pytest.mark.parametrize(
    ("candidates", "message"),
    [
        (lambda user, frame, k: [k], "gave 5, and columns run from 0 to 4"),
        (lambda user, frame, k: [-1], "gave -1"),
        (lambda user, frame, k: cycle([0]), "without end"),
        (lambda user, frame, k: 3, "list of whole numbers"),
        (lambda user, frame, k: [0.5], "list of whole numbers"),
        (lambda user, frame, k: [1 // frame], r"frame=0.*test_plugins.py, line \d+: ZeroDivision"),
        (lambda user, frame, k: [next(CALLS) % k], "when asked again"),
        (lambda user, frame, k: range(1 + (frame == 250)), "frame=250.*most_codes"),
    ],
)
def test_a_faulty_function_is_named_with_its_call(candidates, message):
    protocol.blind_scheme("faulty")(candidates)
    with pytest.raises(lab.InputError, match=message):
        lab.compare(CELL, rows="faulty", frames=300)


def test_a_scheme_that_blocks_must_say_so():
    @dataclass(frozen=True)
    class Shy(protocol.Scheme):
        def assigner(self, layout, row_of):
            return lambda users, frame, previous: ({}, protocol.Signal())

    with pytest.raises(lab.RunError, match="may_block = True"):
        lab.check_scheme(Shy("shy", pooled=False))


@pytest.mark.parametrize("name", ["bitmap", "all", "hinted:9", "a/b", "a+b", "a,b", "", "x" * 300])
def test_a_name_that_is_taken_or_would_not_parse_is_refused(name):
    with pytest.raises(lab.InputError, match=r"built-in|cannot name"):
        protocol.blind_scheme(name)(hopping)


@pytest.mark.parametrize(
    ("source", "message"),
    [(None, "no such file"), ("x = 1\ndef f(:\n", "line 2"), ("\n\n1 / 0\n", "line 3: Zero")],
)
@pytest.mark.parametrize("program", [("bs_daemon",), ("ms_client",), ("walsh_lab", "compare")])
def test_a_broken_plugin_is_a_usage_error(program, source, message, tmp_path):
    if source:
        (tmp_path / "mine.py").write_text(source)
    done = run(*program, "--plugin", tmp_path / "mine.py")
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
    assert "Traceback" not in done.stderr


def test_workers_run_a_plugin_that_cannot_be_pickled(tmp_path):
    (tmp_path / "beside.py").write_text("STEP = 3\n")
    (tmp_path / "mine.py").write_text(
        "import threading, protocol, beside\nprint('chatter')\nlock = threading.Lock()\n"
        "@protocol.blind_scheme('mine')\n"
        "def candidates(user, frame, k):\n"
        "    with lock:\n"
        "        return [user % k, (user + beside.STEP) % k]\n"
    )
    flags = "--scheme", "mine,bitmap", "--frames", 20, "--workers", 2, "--json"
    done = run("walsh_lab", "--plugin", tmp_path / "mine.py", "compare", *flags)
    assert json.loads(done.stdout)["schemes"]["mine"]["decode_attempts"] == 110 * 20 * 2


def test_an_installed_package_registers_by_an_entry_point(tmp_path):
    (tmp_path / "theirs.py").write_text(TWO_HASHES.read_text())
    (info := tmp_path / "theirs-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: theirs\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[walsh_pools.schemes]\na = theirs\nb = not_there\n")
    flags = "--scheme", "two-hashes,bitmap", "--frames", 20, "--workers", 2, "--json"
    done = run("walsh_lab", "compare", *flags, PYTHONPATH=str(tmp_path))
    assert "two-hashes" in json.loads(done.stdout)["schemes"]
    assert "the installed plugin 'b' is left out" in done.stderr
    program = "import walsh_lab as lab; lab.compare(rows='two-hashes', frames=2)"
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    subprocess.run([sys.executable, "-c", program], env=environment, check=True, timeout=60)


def test_a_config_loads_no_code(tmp_path):
    (tmp_path / "mine.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    for scheme in ("mine", "mine.py"):
        config = f'[station]\nscheme = "{scheme}"\n[[pool]]\nusers = "1-4"\ncodes = "8-9"\n'
        (tmp_path / "cell.toml").write_text(config)
        done = run("bs_daemon", "--pool-config", tmp_path / "cell.toml", "--check")
        assert done.returncode == 2
    assert not (tmp_path / "ran").exists()


def test_it_runs_live_and_those_without_it_say_so():
    plugins.load_plugin(TWO_HASHES)
    with own_daemon(CELL.changed(scheme="two-hashes", frame_ms=50)) as address:
        mobile = "ms_client", "--user", 3, "--frames", 5, "--server", address
        for command in (mobile, ("walsh_lab", "watch", "--server", address)):
            done = run(*command)
            assert done.returncode == 1
            assert "'two-hashes', which this program does not know" in done.stderr
            assert "--plugin FILE" in done.stderr
        found = json.loads(
            run(*mobile[:2], 4, *mobile[3:], "--plugin", TWO_HASHES, "--json").stdout
        )
        assert found["decode_attempts"] == 10


def test_a_scheme_that_a_script_registered_runs_live():
    protocol.blind_scheme("next-two")(lambda user, frame, k: [(user + frame) % k, user % k])
    with own_daemon(CELL.changed(scheme="next-two", frame_ms=100)) as address:
        result = run_load(address, LoadOptions(seconds=2, workload=lab.Workload(activity=0.9)))
    assert (result.scheme, result.count("attached"), result.failures()) == ("next-two", 17, [])
    assert result.count("delivered") > 0


def test_a_subclass_of_a_built_in_scheme_is_refused():
    class Mine(type(protocol.SCHEMES["ordered-blind"])):
        def seeker(self, layout, identity):
            return lambda search: None

    with pytest.raises(lab.InputError, match="on Scheme or RowsScheme, and not on OrderedBlind"):
        protocol.register(Mine("mine", pooled=False))
