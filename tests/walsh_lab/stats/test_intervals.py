"""Intervals cover the truth, and theory agrees with counting."""

from collections import Counter
from math import comb, log2

import numpy as np
import pytest
from scipy.stats import binom, binomtest

from bs_daemon.cell.generated import standard_cell
from bs_daemon.station.scheduler import Scheduler
from ms_client.mobile.traffic import Talker, Voice
from protocol.wire.observation import pack_words
from rig import cell
from walsh_lab.scenario.measurement import measure
from walsh_lab.simulation.experiment import KEPT_CODES, KEPT_GRANTS, Experiment, Outcome
from walsh_lab.stats import theory
from walsh_lab.stats.intervals import (
    blocking_burst,
    mean_difference,
    mean_estimate,
    rate_difference,
    rate_estimate,
)
from walsh_lab.stats.metrics import METRICS, estimate


def activity_of(traffic, users, frames):
    """Users by frames."""
    windows = [Talker(traffic.blocks(user)).window(0, frames) for user in users]
    data = b"".join(window.to_bytes(-(-frames // 8), "little") for window in windows)
    bits = np.unpackbits(np.frombuffer(data, np.uint8), bitorder="little")
    return bits.reshape(len(users), -1)[:, :frames]


def marks(counts, trials, stride):
    totals = [np.concatenate([[0], np.cumsum(series)]) for series in (counts, trials)]
    return [(f, int(totals[0][f]), int(totals[1][f])) for f in range(0, len(counts) + 1, stride)]


@pytest.mark.parametrize("frames", [200, 3000])
def test_intervals_cover_the_truth_despite_talk_spurts(frames):
    n, k, memory = 30, 17, Voice(0.4).memory_frames
    true_blocking = theory.overload_blocking([(theory.binomial(n, 0.4), k)])
    means, rates = [], []
    for seed in range(200):
        active = activity_of(Voice(0.4, seed), range(1, n + 1), frames).sum(axis=0, dtype=int)
        means.append(mean_estimate(marks(active, np.ones(frames), frames // 200), memory))
        blocked = marks(np.maximum(active - k, 0), active, frames // 200)
        rates.append(rate_estimate(blocked, memory, blocking_burst(memory, active.mean())))
    assert 0.91 <= np.mean([e.low <= 0.4 * n <= e.high for e in means]) <= 0.995
    assert np.mean([e.low <= true_blocking <= e.high for e in rates]) >= 0.92


@pytest.mark.parametrize("events", [0, 12, 1000])
def test_independent_events_get_about_the_exact_binomial_interval(events):
    series = np.zeros(1000)
    series[np.linspace(0, 999, events).astype(int)] = 1
    found = rate_estimate(marks(series, np.ones(1000), 10), 1.0)
    exact = binomtest(events, 1000).proportion_ci()
    assert (found.low, found.high) == pytest.approx((exact.low, exact.high), rel=0.03)
    assert found.upper_bound_only == (events == 0)


def test_no_trials_give_no_figure():
    assert rate_estimate([(0, 0, 0), (9, 0, 0)], 1).value is None


def test_theory():
    m = np.arange(111)
    overload = binom.pmf(m, 110, 0.4) @ np.maximum(m - 55, 0) / 44
    assert theory.overload_blocking([(theory.binomial(110, 0.4), 55)]) == pytest.approx(overload)
    assert theory.naming_bits(theory.binomial(110, 1.0), 55) == pytest.approx(log2(comb(110, 55)))


def sticky_series(scheme, seed, frames):
    """A sticky pool's totals, from the station's scheduler alone, which is quick."""
    planned = cell({"users": "1-12", "codes": "1-6", "sticky": True}, scheme=scheme)
    scheduler, totals = Scheduler(planned.pools[0]), [Counter()]
    for frame, active in enumerate(activity_of(Voice(0.4, seed, 10), range(1, 13), frames).T):
        placed = scheduler.place(frame, pack_words((active.nonzero()[0] + 1).tolist()), {})
        slots, changes, signal = placed.slot_of(), placed.code_changes, placed.signal
        totals.append(totals[-1].copy())
        totals[-1].update(
            frames=1, sent=len(slots), code_changes=changes, signalling_bits=signal.bits.length
        )
    state = frozenset([KEPT_CODES, KEPT_GRANTS])
    return Outcome(planned, totals, "", 20, totals[::20], state)


@pytest.mark.long
def test_intervals_of_sticky_schemes_cover_the_truth():
    names = (
        "signalling_bits_per_frame",
        "signalling_bits_per_served_user",
        "code_changes_per_served_user",
    )
    memory, frames = Voice(0.4, 0, 10).memory_frames, 230  # just long enough, and no whole period
    long = sticky_series("pooled-signalled", 999, 40_000)
    runs = [sticky_series("pooled-signalled", seed, frames) for seed in range(250)]
    for name in names:
        true = estimate(long, METRICS[name], memory).value
        found = [estimate(run, METRICS[name], memory) for run in runs]
        assert np.mean([e.low <= true <= e.high for e in found]) >= 0.93, name


def test_a_sticky_run_that_is_too_short_gives_no_interval():
    settings = standard_cell().changed(scheme="pooled-signalled", sticky=True)
    short, long = (measure(Experiment(settings, Voice(0.4), f)).estimates for f in (200, 540))
    for name in ("signalling_bits_per_frame", "code_changes_per_served_user"):
        assert short[name].value is not None
        assert short[name].low is short[name].high is None
        assert long[name].low <= long[name].value < long[name].high
    assert short["served_per_frame"].low < short["served_per_frame"].high


def test_paired_intervals_cover_the_true_difference():
    n, frames, memory = 30, 1000, Voice(0.4).memory_frames
    chances, m = theory.binomial(n, 0.4), np.arange(n + 1)
    overload = [theory.overload_blocking([(chances, k)]) for k in (15, 17)]
    served = [chances @ np.minimum(m, k) for k in (11, 13)]
    means, rates = [], []
    for seed in range(200):
        active = activity_of(Voice(0.4, seed), range(1, n + 1), frames).sum(axis=0, dtype=int)
        pair = [marks(np.minimum(active, k), np.ones(frames), 5) for k in (11, 13)]
        means.append(mean_difference(*pair, memory))
        pair = [marks(np.maximum(active - k, 0), active, 5) for k in (15, 17)]
        rates.append(rate_difference(*pair, memory, blocking_burst(memory, 12)))
    assert np.mean([low <= served[0] - served[1] <= high for low, high in means]) >= 0.93
    assert np.mean([low <= overload[0] - overload[1] <= high for low, high in rates]) >= 0.93
