"""The traffic models."""

from itertools import islice

import numpy as np
import pytest

from ms_client.mobile.traffic import Exactly, Independent, Talker, Trace, Voice


def activity_of(traffic, users, frames):
    """Users by frames."""
    windows = [Talker(traffic.blocks(user)).window(0, frames) for user in users]
    data = b"".join(window.to_bytes(-(-frames // 8), "little") for window in windows)
    bits = np.unpackbits(np.frombuffer(data, np.uint8), bitorder="little")
    return bits.reshape(len(users), -1)[:, :frames]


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


@pytest.mark.parametrize(("activity", "asked", "true"), [(0.4, 5, 5), (0.2, 1, 1), (0.9, 2, 9)])
def test_the_length_of_a_spurt_can_be_set(activity, asked, true):
    voice = Voice(activity, spurt_frames=asked)
    active = activity_of(voice, range(1, 41), 3200).astype(int)
    assert active.mean() == pytest.approx(activity, abs=0.01)
    assert active.sum() / (np.diff(active) == -1).sum() == pytest.approx(true, rel=0.03)
    assert voice.mean_spurt_frames == pytest.approx(true)
