"""Pools whose users ask for a different spreading factor in every frame."""

import signal
from itertools import pairwise

import numpy as np
import pytest

import walsh_lab as lab
from bs_daemon.cell.pool_plan import plan_cell
from bs_daemon.packing.policies import POLICIES, POLICY_NAMES, Packing
from bs_daemon.station import tree_placer
from processes import ROOT, frames_found, wait_for
from protocol.air.walsh import walsh_codes
from protocol.wire.observation import unpack_words
from walsh_lab.simulation.observer import Observed

PATH = ROOT / "examples" / "tree.toml"
TREE = lab.read_settings(PATH)
SCHEMES = ["pooled-blind", "full-blind", "pooled-signalled", "full-signalled", "hinted:2"]


def run(settings, active=8, frames=150, watcher=None, **options):
    traffic = lab.Workload(active=active).traffic([pool.users for pool in settings.pool], 0)
    return lab.simulate(
        lab.Experiment(settings, traffic, frames, lab.ReceiverOptions(**options)), watcher
    ).counts


def test_the_example_meets_its_target_and_a_hint_serves_all_that_fit():
    rows = ["pooled-blind", "full-blind", "hinted:2"]
    table, whole, hinted = lab.compare(
        TREE, lab.Workload(active=8), rows=rows, frames=1500
    ).records()
    assert (table["attempts_per_mobile_frame"], whole["attempts_per_mobile_frame"]) == (15, 60)
    assert whole["blocking_low"] < 0.0035 < whole["blocking_high"]
    assert whole["blocking"] < table["blocking"] <= 0.013
    assert hinted["blocked"] == whole["blocked"] == table["overload_blocked"]
    assert hinted["attempts_per_mobile_frame"] < 10
    for cause, total in (("table", "table_blocked"), ("capacity", "overload_blocked")):
        assert sum(table[f"{cause}_blocked_at_{f}"] for f in (64, 32, 16, 8)) == table[total]
    assert table["offered_at_8"] == pytest.approx(0.1 * 8 * 1500, rel=0.1)
    assert table["offered_throughput_per_frame"] == pytest.approx(8 * 2.4, rel=0.03)


@pytest.mark.parametrize("policy", POLICY_NAMES)
@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_chips_of_the_chosen_codes_are_orthogonal_even_in_overload(scheme, policy):
    odd = {
        "codes": "8-15, 40-55",
        "factors": [8, 64, 16],
        "candidates": [2, 3, 2],
        "mix": [0.2, 0.5, 0.3],
    }
    settings = TREE.changed(scheme=scheme, policy=policy, sticky=policy == "in-order", **odd)
    codes = plan_cell(settings).pools[0].pool_codes.walsh

    def check(event):
        if isinstance(event, Observed):
            chosen = [codes[slot] for slot in unpack_words(event.report.pools[0].slots)]
            # Every symbol of every user, over the 64 chips of the longest.
            symbols = np.vstack(
                [np.kron(np.eye(64 // f), walsh_codes(f)[row]) for f, row in chosen]
            )
            products = symbols @ symbols.T
            assert not (products - np.diag(products.diagonal())).any()

    counts = run(settings, active=9, frames=25, watcher=check)
    assert counts["delivered"] == counts["sent"] == 9 * 25 - counts["blocked"]
    assert counts["overload_blocked"] > 0


@pytest.mark.parametrize("scheme", SCHEMES)
def test_factor_and_code_are_found_from_chips(scheme):
    counts = run(TREE.changed(air="chips", scheme=scheme), frames=6, ebn0_db=6)
    assert counts["delivered"] == counts["sent"] > 40
    assert counts["false_alarms"] == 0


def test_sticky_keeps_the_codes_of_users_whose_factor_stays():
    settings = TREE.changed(mix=[0.9, 0.1, 0, 0], scheme="full-blind")
    plain, sticky = run(settings, active=15), run(settings.changed(sticky=True), active=15)
    assert sticky["factor_changes"] <= sticky["code_changes"] < plain["code_changes"] / 2


def test_a_clash_is_caught_by_the_station_and_by_the_audit(monkeypatch):
    monkeypatch.setitem(
        POLICIES, "most-users", lambda demands, _: Packing({u: b[0] for u, b in demands.items()})
    )
    with pytest.raises(lab.RunError, match="was given a code that is not orthogonal"):
        run(TREE)
    monkeypatch.setattr(tree_placer.TreePlacer, "_check", lambda *_: None)
    with pytest.raises(lab.RunError, match=r"Walsh code \d+/\d+(, not orthogonal| with another)"):
        run(TREE)


def test_cut_offs_are_counted(monkeypatch):
    monkeypatch.setattr(tree_placer, "_MOST_STEPS", 0)
    counts = run(TREE, active=12)
    assert counts["cut_offs"] > 0 == counts["missed"]


def test_a_trace_or_a_mix_gives_the_factors(saved):
    trace = saved("frame,user,SF\n7,1,8\n7,2,16\n8,1,64\n8,3,\n")
    (row,) = lab.compare(
        TREE, lab.Workload(trace=trace, mix=[0, 1, 0, 0]), rows=["full-blind"]
    ).records()
    assert [row[f"offered_at_{f}"] for f in (64, 32, 16, 8)] == [1, 1, 1, 1]
    assert (row["factor_changes"], row["throughput_per_frame"]) == (1, 15 / 2)
    for workload, words in (
        (lab.Workload(trace=saved("frame,user,factor\n0,1,4\n", "a")), "factor 4"),
        (lab.Workload(trace=saved("frame,user,factor\n0,1,8\n0,1,16\n", "b")), "line 3"),
        (lab.Workload(mix=[0.5, 0.5]), "2 shares"),
    ):
        with pytest.raises(lab.InputError, match=words):
            lab.compare(TREE, workload)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"mix": [0.5, 0.2, 0.1, 0.1]}, "sum to 0.9"),
        ({"candidates": [1, 2]}, "2 values for 4 factors"),
        ({"candidates": [6, 4, 3, 5]}, "5 at factor 8"),
        ({"factors": [128, 32, 16, 8]}, "factors: 128"),
        ({"codes": "36-63"}, "whole subtrees"),
        ({"numbering": "hadamard"}, "whole subtrees"),
        ({"construction": "fixed"}, "in place of"),
        ({"scheme": "bitmap"}, "several sizes"),
    ],
)
def test_bad_trees(keys, words):
    with pytest.raises(lab.InputError, match=words):
        plan_cell(TREE.changed(**keys))


def test_live(processes):
    plain = '[[pool]]\nusers = "21-30"\nnumbering = "ovsf"\ncodes = "8-12"\n'
    daemon, result = processes.daemon_with_load(PATH.read_text() + plain, [], 25, "--sockets", 1)
    assert (
        result["delivered"] == result["sent"] > result["offered_at_64"] > result["offered_at_8"] > 0
    )
    mobile = processes.mobile(daemon.address, 4, "--mix", "0,0,1,0")
    wait_for(lambda: frames_found(mobile))
    view = processes.run("walsh-lab", "watch", "--server", daemon.address, "--seconds", 0.3)
    ((blocks, users),) = [pair for pair in pairwise(view.splitlines()) if "█" in pair[0]]
    assert (blocks.split()[0], users.index("4")) == ("16", blocks.index("█"))
    assert {code.split("/")[1] for code in mobile.finish(signal.SIGTERM)["found_on"]} == {"16"}
