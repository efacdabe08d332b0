"""The criterion for real time, and whose misses are whose."""

import pytest

from ms_client.mobile.endpoint import Joined
from ms_client.mobile.pool_listener import Heard
from ms_client.run.impairment import Impairment
from rig import Rig, cell
from walsh_lab.load.verdict import Timekeeping
from walsh_lab.simulation.audit import Audit
from walsh_lab.simulation.observer import Described, Observed


@pytest.mark.parametrize(
    ("figures", "causes"),
    [
        ((0.0099, 0.00099, 39.9, 20), []),
        ((0, 0, None, 20), []),
        ((0, 0, 100, 60), []),
        ((0.01, 0, 5, 20), ["late with 1.00%"]),
        ((0, 0.001, 5, 20), ["dropped 0.10%"]),
        ((0.5, 0, 40, 20), ["late with 50.00%", "40.0 ms"]),
    ],
)
def test_each_limit(figures, causes):
    found = Timekeeping(*figures).causes()
    assert all(words in cause for words, cause in zip(causes, found, strict=True))


@pytest.mark.parametrize("first_frame", [0, 2**32 - 40])
def test_only_frames_sent_to_a_mobile_that_had_left_count_as_such(first_frame):
    rig, audit = Rig(cell(), first_frame=first_frame), Audit([[1, 2]], False, False)
    mobile = rig.mobile(1, 2, impairment=Impairment(delay_ms=50))
    handlers = {
        Heard: audit.hear,
        Joined: audit.joined,
        Observed: lambda event: audit.observe(*event),
        Described: lambda event: audit.describe(event.pools),
    }
    for turn in range(120):
        if turn in (30, 55):
            (mobile.remove if turn == 30 else mobile.add)([2], rig.virtual.now_ns)
            rig.virtual.dispatcher.notice(rig.ports[mobile])
        if turn == 30:
            audit.left(2)
        for event in rig.virtual.step():
            lost = turn == 90 and type(event) is Heard
            if not (lost or (turn >= 110 and type(event) is Observed)):
                handlers[type(event)](event)
    audit.settle()
    # The delay is three frames each way. Both mobiles also lost one frame.
    assert (audit.counts["missed_while_away"], audit.counts["missed"]) == (6, 6 + 2)
