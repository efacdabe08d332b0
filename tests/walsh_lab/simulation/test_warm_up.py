"""A run of `semi-persistent` describes a cell that has been running, from its first frame."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

import walsh_lab as lab
from bs_daemon import Station, plan_cell
from ms_client import Endpoint, Trace
from walsh_lab.simulation.shortcuts.power_trial import PowerTrial
from walsh_lab.simulation.shortcuts.trials import SchedulerTrial
from walsh_lab.simulation.shortcuts.waiting_trial import WaitingTrial
from walsh_lab.simulation.virtual_cell import VirtualCell
from walsh_lab.simulation.warm_up import frames_before, warm_up_of

SCHEME = "semi-persistent"
STANDARD = lab.standard_cell().changed(scheme=SCHEME)


def counts_of(cell, traffic, frames, **receiver):
    run = lab.Experiment(cell, traffic, frames, lab.ReceiverOptions(**receiver), timed=False)
    return lab.simulate(run).counts


def talking(users, first, end):
    return Trace(end, {user: {0: (1 << end) - (1 << first)} for user in users})


def lost_in_a_long_run(n, k, room, start, stop):
    """Frames lost in a frame, by a chain on the number who hold a code and who wait for one."""
    dice, holding, waiting, lost = np.random.default_rng(0), 0, 0, []
    for _ in range(20_000):
        starting = dice.binomial(n - holding - waiting, start)
        holding, waiting = dice.binomial(holding, 1 - stop), dice.binomial(waiting, 1 - stop)
        granted = min(room, k - holding, waiting + starting)
        holding, waiting = holding + granted, waiting + starting - granted
        lost.append(waiting)
    return np.mean(lost[1000:])


@pytest.mark.parametrize(
    ("n", "k", "room", "traffic", "start", "stop"),
    [
        (110, 55, 12, lab.Voice(0.4), 1 / 75, 1 / 50),
        (110, 55, 12, lab.Voice(0.4, spurt_frames=3), 2 / 9, 1 / 3),  # short of grants
        (110, 55, 12, lab.Independent(0.4), 0.4, 0.6),
        (61, 23, 14, lab.Voice(0.5, spurt_frames=20), 1 / 20, 1 / 20),  # short of codes
    ],
)
def test_the_first_frames_lose_what_a_long_run_does(n, k, room, traffic, start, stop):
    cell = lab.cell_of([(n, k)]).changed(scheme=SCHEME)
    runs = [counts_of(cell, replace(traffic, seed=seed), 2) for seed in range(40)]
    lost = np.array([counts["blocked"] / 2 for counts in runs])
    margin = 3 * lost.std() / len(lost) ** 0.5 + 0.05
    assert lost.mean() == pytest.approx(lost_in_a_long_run(n, k, room, start, stop), abs=margin)
    assert all(counts["decode_attempts"] == 2 * n for counts in runs)
    assert all(counts["missed"] == 0 for counts in runs)


@pytest.mark.parametrize(
    ("cell", "frames", "receiver"),
    [
        (STANDARD, 1, {}),
        (STANDARD, 300, {}),
        (STANDARD.changed(max_wait=2), 20, {}),
        (STANDARD.changed(air="chips"), 2, {"ebn0_db": float("inf")}),
        (STANDARD, 40, {"geometry": 20}),
        (lab.cell_of([(90, 45), (7, 7), (33, 20)]).changed(scheme=SCHEME), 10, {}),
    ],
)
def test_with_grants_to_spare_it_loses_what_blind_detection_does(cell, frames, receiver):
    ours = counts_of(cell, lab.Voice(0.4), frames, **receiver)
    blind = counts_of(cell.changed(scheme="full-blind"), lab.Voice(0.4), frames, **receiver)
    for key in ("wanted", "delivered", "blocked", "wait_frames", "mobile_frames", "frames"):
        assert ours[key] == blind[key], key


def test_a_first_frame_signals_as_much_as_a_later_one():
    assert counts_of(STANDARD, lab.Voice(0.4), 1)["signalling_bits"] == 12 * 13
    # Under a power budget spare room is not filled, so a spurt that stands costs one repeat.
    assert counts_of(STANDARD, talking(range(1, 45), 0, 5), 5, geometry=20)["signalling_bits"] == 65


def test_only_the_spurts_that_start_within_a_trace_need_grants():
    assert counts_of(STANDARD, talking(range(1, 45), 0, 10), 10)["blocked"] == 0
    assert counts_of(STANDARD, talking(range(1, 45), 1, 10), 10)["blocked"] == 32 + 20 + 8
    crowd = counts_of(STANDARD.changed(max_wait=3), talking(range(1, 61), 0, 2), 2)
    assert (crowd["wanted"], crowd["sent"], crowd["still_waiting"]) == (120, 110, 10)


def test_a_lossy_channel_drops_the_same_frames_as_under_other_schemes():
    ours, blind = (
        counts_of(STANDARD.changed(scheme=scheme), lab.Voice(0.4), 30, loss=0.2, fallback=True)
        for scheme in (SCHEME, "full-blind")
    )
    assert ours["mobile_frames"] == blind["mobile_frames"] < 110 * 30


def test_the_past_of_voice_joins_its_first_frame_as_any_two_frames_join():
    voice = lab.Voice(0.4, spurt_frames=4)
    pairs = [(next(voice.past(u)) & 1, next(voice.blocks(u)) & 1) for u in range(4000)]
    assert pairs.count((1, 1)) / 4000 == pytest.approx(0.4 * 3 / 4, abs=0.025)
    assert pairs.count((0, 1)) / 4000 == pytest.approx(0.4 / 4, abs=0.015)
    exactly = lab.Exactly(3, [range(1, 8)])
    assert sum(b.bit_count() for u in range(1, 8) for b in islice(exactly.past(u), 2)) == 3 * 128


def test_silence_and_other_schemes_need_no_warm_up():
    (plan,) = plan_cell(STANDARD).pools
    assert frames_before(lab.Voice(0), plan.layout, plan.users) == []
    (plan,) = plan_cell(lab.standard_cell()).pools
    assert warm_up_of(lab.Voice(0.4), [(plan.layout, plan.users)]).frames == 0


@pytest.mark.parametrize("max_wait", [0, 2])
@pytest.mark.parametrize("shortcut", [WaitingTrial, SchedulerTrial, PowerTrial])
@pytest.mark.parametrize("traffic", [lab.Voice(0.45, 1, 4), lab.Independent(0.3, 2)])
def test_the_quick_trials_start_from_the_same_cell(shortcut, max_wait, traffic):
    power = {"geometry": "hex", "profile": "three-path"} if shortcut is PowerTrial else {}
    cell = lab.cell_of([(83, 37)]).changed(scheme=SCHEME, max_wait=max_wait)
    run = lab.Experiment(cell, traffic, 40, lab.ReceiverOptions(seed=3, **power))
    trial = shortcut(run, plan_cell(run.settings))
    if not trial.applies:
        pytest.skip("it needs the kernel")
    trial.loss(40)
    counts = lab.simulate(run).counts
    assert (trial.blocked, trial.waits.total) == (counts["blocked"], counts["wait_frames"])
    assert trial.blocked + trial.waits.total > 0


@pytest.mark.parametrize(
    ("pools", "max_wait", "spurt", "flags"),
    [([(110, 55)], 0, 50, []), ([(100, 41), (9, 4)], 2, 3, ["--sockets", 3])],
)
def test_a_live_run_counts_what_a_simulated_one_does(processes, pools, max_wait, spurt, flags):
    cell = lab.cell_of(pools).changed(scheme=SCHEME, max_wait=max_wait)
    live = processes.load(cell.to_toml(), 10, "--spurt-frames", spurt, *flags)
    simulated = counts_of(cell, lab.Voice(0.4, 0, spurt), 10)
    for key in (
        *("wanted", "sent", "blocked", "delivered", "still_waiting", "wait_frames"),
        *("signalling_bits", "decode_attempts", "mobile_frames", "control_reads"),
    ):
        assert live[key] == simulated[key], key
    assert (live["blocked"] + live["wait_frames"] == 0) == (spurt == 50)


def test_mobiles_that_fall_behind_count_only_the_skipped_frames_of_the_run():
    cell = plan_cell(lab.cell_of([(10, 5)]).changed(scheme=SCHEME))
    warm_up = warm_up_of(lab.Voice(0.4), [(plan.layout, plan.users) for plan in cell.pools])
    virtual = VirtualCell(Station(cell, seed=0))
    endpoint = Endpoint(lab.Voice(0.4), held=True)
    endpoint.add(range(1, 11), 0)
    virtual.connect(endpoint)
    virtual.exchange()
    endpoint.schedule(warm_up.frames, 30, 0, warm_up)
    for _ in range(warm_up.frames + 30):
        virtual.step()  # its events are not taken, so no mobile listens
    while endpoint.busy:
        endpoint.listen()
    assert (endpoint.work.skipped_mobile_frames, endpoint.work.mobile_frames) == (5 * 10, 25 * 10)
