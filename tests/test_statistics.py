from itertools import islice
from math import comb, log2

import numpy as np
import pytest
from scipy.stats import binom, binomtest

from ms_client.traffic import Exactly, Independent, Talker, Trace, Voice
from walsh_lab import theory
from walsh_lab.intervals import blocking_burst, mean_estimate, rate_estimate


def activity_of(traffic, users, frames):
    """Users by frames."""
    windows = [Talker(traffic.blocks(user)).window(0, frames) for user in users]
    data = b"".join(window.to_bytes(-(-frames // 8), "little") for window in windows)
    bits = np.unpackbits(np.frombuffer(data, np.uint8), bitorder="little")
    return bits.reshape(len(users), -1)[:, :frames]


def marks(counts, trials, stride):
    totals = [np.concatenate([[0], np.cumsum(series)]) for series in (counts, trials)]
    return [(f, int(totals[0][f]), int(totals[1][f])) for f in range(0, len(counts) + 1, stride)]


@pytest.mark.parametrize("activity", [0, 0.05, 0.4, 0.99, 1])
@pytest.mark.parametrize("model", [Voice, Independent])
def test_activity_holds_from_the_first_frame(model, activity):
    active = activity_of(model(activity), range(1, 1001), 640)
    assert active.mean() == pytest.approx(activity, abs=0.015)
    assert active[:, 0].mean() == pytest.approx(activity, abs=0.05)


def test_spurts_last_a_second_and_a_trace_of_them_remembers_as_long():
    voice = Voice(0.4)
    active = activity_of(voice, range(1, 101), 6400).astype(int)
    assert active.sum() / (np.diff(active) == -1).sum() == pytest.approx(50, rel=0.05)
    trace = Trace(6400, {u: dict(enumerate(islice(voice.blocks(u), 100))) for u in range(1, 101)})
    assert trace.memory_frames == pytest.approx(voice.memory_frames, rel=0.05)


def test_exactly_m_in_each_pool():
    active = activity_of(Exactly(3, ((1, 2, 3, 4, 5), (6, 7, 8, 9))), range(1, 10), 200)
    assert set(active[:5].sum(axis=0)) == set(active[5:].sum(axis=0)) == {3}


def test_windows_overlap_consistently():
    whole, talker = Talker(Voice(0.5).blocks(1)).window(0, 5000), Talker(Voice(0.5).blocks(1))
    for first in [-3, 0, 25, 20, 300, 290, 4000, 3950]:
        assert talker.window(first, 128) == (whole << 8 >> first + 8) % 2**128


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
