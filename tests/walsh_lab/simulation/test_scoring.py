"""Hits are scored against the truth."""

import pytest

from ms_client.detect.detection import Hit
from ms_client.mobile.pool_listener import Heard
from protocol.wire.observation import Report, Timing, Truth, Vitals, pack_words
from rig import Rig, cell
from walsh_lab.simulation.observer import Pool
from walsh_lab.simulation.scoring import Scorer


@pytest.mark.parametrize(
    ("hits", "expected"),
    [
        ([(1, 2, True)], {"delivered": 1}),
        ([], {"missed": 1}),
        ([(1, 2, False)], {"missed": 1, "corrupted": 1}),
        ([(1, 2, True), (1, 2, True)], {"delivered": 1, "misdelivered": 1}),
        ([(2, 2, True)], {"missed": 1, "misdelivered": 1, "false_alarms": 1}),
        ([(1, 3, True)], {"missed": 1, "misdelivered": 1, "false_alarms": 1}),
    ],
)
def test_the_scorer_sees_each_kind_of_fault(hits, expected):
    layout = cell().pools[0].layout
    scorer = Scorer(range(1, 11))
    scorer.describe({0: Pool(Rig().station.roster.directory("").pools[0], list(range(1, 11)))})
    scorer.hear(Heard(layout, 5, [Hit(who, slot, 0, b"", intact) for who, slot, intact in hits]))
    truth = Truth(0, pack_words([1]), pack_words([2]), b"", b"", 0, 0, 0, 0, 0)
    scorer.observe(5, Report(0, Timing(), Vitals(), (truth,)))
    assert +scorer.counts == {"sent": 1} | expected
