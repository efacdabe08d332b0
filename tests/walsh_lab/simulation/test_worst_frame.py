"""A mobile's worst frame, the cap on attempts, and the hints' fallback."""

import math

import numpy as np
import pytest

import walsh_lab as lab
from ms_client.detect.spread import Spread
from ms_client.mobile.receiver import Receiver
from processes import ROOT, SMALL
from walsh_lab.scenario.budget import within_budget

CELL = lab.cell_of([(40, 17), (5, 3)])
TREE = lab.read_settings(ROOT / "examples" / "tree.toml").changed(users="1-20")


def run(settings, activity=0.4, frames=150, **options):
    receiver = lab.ReceiverOptions(**options)
    return lab.simulate(
        lab.Experiment(settings, lab.Voice(activity, 1, 5), frames, receiver)
    ).counts


@pytest.mark.parametrize("seed", range(5))
def test_percentiles(seed):
    amounts, spread = np.random.default_rng(seed).geometric(0.004, 100 + seed), Spread()
    for amount in amounts:
        spread.add(amount)
    assert spread.most == amounts.max()
    assert spread.percentile(99) == np.percentile(amounts, 99, method="inverted_cdf")


@pytest.mark.parametrize("scheme", lab.SCHEMES)
def test_peaks_are_those_of_single_mobiles_and_within_the_limit(scheme, monkeypatch):
    settings = CELL.changed(scheme=scheme, sticky=True)
    batched, seen, hear = run(settings, early_stop=True), [], Receiver.hear

    def noting(receiver, view):
        before = receiver._work.decode_attempts
        hit = hear(receiver, view)
        seen.append(receiver._work.decode_attempts - before)
        return hit

    monkeypatch.setattr(Receiver, "hear", noting)
    run(settings, early_stop=True, loss=1e-300)  # each mobile on its own
    assert batched["most_attempts"] == max(seen) <= batched["attempts_limit"]
    assert batched["p99_attempts"] == np.percentile(seen, 99, method="inverted_cdf")


@pytest.mark.parametrize("cap", [2, pytest.param(3, marks=pytest.mark.long)])
@pytest.mark.parametrize("scheme", [name for name in lab.SCHEMES if name != "hinted:3"])
def test_station_and_mobile_both_keep_a_cap(scheme, cap):
    settings = CELL.changed(scheme=scheme, max_attempts=cap, sticky=True)
    perfect, lossy = run(settings), run(settings, loss=0.1)
    assert perfect["missed"] == 0 < perfect["delivered"]
    assert perfect["blocked"] >= run(CELL.changed(scheme=scheme))["blocked"]
    assert max(perfect["most_attempts"], lossy["most_attempts"]) <= lossy["attempts_limit"] <= cap


@pytest.mark.parametrize("scheme", ["pooled-blind", "full-blind", "hinted:2"])
def test_a_cap_in_a_tree(scheme):
    counts = run(TREE.changed(scheme=scheme, max_attempts=9), 0.5, 60)
    assert counts["missed"] == 0 < counts["table_blocked"]
    assert counts["most_attempts"] <= 9


def test_a_cap_on_hints_favours_no_identities():
    settings = lab.cell_of([(200, 40)]).changed(scheme="hinted:2", max_attempts=2)
    traffic = lab.Workload(active=40).traffic([range(1, 201)], 0)
    outcome = lab.simulate(lab.Experiment(settings, traffic, 100))
    blocked = [own[1] for _, own in sorted(outcome.by_user.items())]
    assert 0.4 < sum(blocked[:100]) / sum(blocked) < 0.6


def test_a_hint_that_cannot_fit_the_cap_is_refused():
    with pytest.raises(lab.InputError, match="narrowest table"):
        lab.compare(CELL, rows="hinted:3+cap:2", frames=1)


def test_without_its_fallback_a_lost_hint_loses_the_frame():
    chips = lab.cell_of([(20, 10)]).changed(air="chips", rates="full", scheme="enumerated")
    on, off = (run(chips, frames=25, ebn0_db=1, hint_fallback=flag) for flag in (True, False))
    assert on["control_losses"] == off["control_losses"] > 0
    assert (on["most_attempts"], on["attempts_limit"]) == (10, 10)
    assert (off["most_attempts"], off["attempts_limit"]) == (1, 1)
    assert off["missed"] > on["missed"]
    assert 1 < on["p99_decodes"] <= on["most_decodes"] <= on["decodes_limit"]


def test_frame_loss_is_blocked_and_missed_together():
    result = lab.compare(CELL, rows="bitmap", frames=99, receiver=lab.ReceiverOptions(loss=0.1))
    row = result.records()[0]
    assert min(row["blocked"], row["missed"]) > 0
    assert row["frame_loss"] == (row["blocked"] + row["missed"]) / (row["blocked"] + row["sent"])


@pytest.mark.parametrize("air", ["codes", "chips"])
@pytest.mark.parametrize("scheme", ["pooled-signalled", "hinted:2"])
def test_a_tree_on_an_equal_budget(scheme, air):
    settings = within_budget(TREE.changed(scheme=scheme, air=air))
    counts = run(settings, 0.6, 40 if air == "codes" else 3, ebn0_db=math.inf)
    assert settings.pool[0].spare_leaves >= 1
    assert counts["delivered"] == counts["sent"] > 0


@pytest.mark.long
def test_live(processes):
    flags = ["--users", 9, "--activity", 0.9, "--processes", 1]
    daemon, result = processes.daemon_with_load(SMALL, ["--scheme", "hinted:2+cap:2"], 20, *flags)
    mobile = processes.mobile(daemon.address, 10, "--no-hint-fallback", "--frames", 20)
    assert mobile.finish()["most_attempts"] == 2
    assert (result["most_attempts"], result["attempts_limit"], result["missed"]) == (2, 2, 0)
    assert result["frame_loss"] == result["blocked"] / (result["blocked"] + result["sent"]) > 0


def test_intervals_know_of_a_cap():
    rows = ["hinted:2+cap:2", "hinted:1+cap:1"]
    result = lab.compare(lab.cell_of([(40, 17)]), lab.Workload(active=3), rows=rows, frames=200)
    attempts = result.schemes[rows[0]].estimate("attempts_per_mobile_frame")
    assert attempts.low == attempts.high == 2
    (blocking,) = (found for found in result.differences if found.metric == "blocking")
    assert blocking.value == 0 < blocking.high  # they only happen to agree
