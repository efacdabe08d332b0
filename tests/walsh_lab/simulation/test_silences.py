"""Cutting a trace's silences short gives the very counts of the plain run."""

import random
from dataclasses import dataclass
from itertools import product

import pytest

import walsh_lab as lab
from ms_client.mobile.traffic import Trace
from protocol import Scheme, Signal

TABLES = [
    {},
    {"construction": "lte-hash", "l": 2},
    {"construction": "nr-hash", "l": 2},
    {"construction": "sparse", "l": 2, "assignment": "first-fit"},
]


def bursts(dice, users):
    """Each ends in overload, so that a backlog reaches into the silence, at any phase."""
    ends = {block: dice.randint(2, 25) for block in (0, 2, 3)}
    return Trace(
        230,
        {
            user: {block: (dice.getrandbits(3) | 4) << end for block, end in ends.items()}
            for user in range(1, users + 1)
        },
    )


def frames_left_out(experiment):
    """A watcher sees every frame, and so makes the run a plain one."""

    def counted(outcome):
        apart = ("cpu", "timed", "udp", "repeated")
        marks = [*outcome.marks, *outcome.cycle_marks]
        totals = [{k: v for k, v in mark.items() if not k.startswith(apart)} for mark in marks]
        return totals, outcome.by_user, outcome.peaks

    quick = lab.simulate(experiment)
    if quick.counts["repeated_frames"]:
        assert counted(quick) == counted(lab.simulate(experiment, lambda event: None))
    return quick.counts["repeated_frames"]


@pytest.mark.parametrize("scheme", [*lab.SCHEMES, "semi-persistent:2"])
def test_every_scheme_with_every_option(scheme):
    dice, left_out = random.Random(scheme), 0
    least_cap = getattr(lab.SCHEMES[scheme], "least", 1)
    for sticky, wait, cap in product([False, True], [0, 3], [None, least_cap]):
        users = dice.choice([9, 23])
        cell = lab.cell_of([(users, dice.choice([3, 5]))], **dice.choice(TABLES)).changed(
            scheme=scheme,
            sticky=sticky,
            max_wait=wait,
            max_attempts=cap,
            refresh_frames=dice.choice([1, 4, 5]),
        )
        stops, falls_back = dice.choices([False, True], k=2)
        receiver = lab.ReceiverOptions(early_stop=stops, fallback=falls_back)
        left_out += frames_left_out(lab.Experiment(cell, bursts(dice, users), 260, receiver))
    assert left_out


@pytest.mark.parametrize("last_wanted", range(16, 22))
def test_a_grant_from_the_backlog_lasts_until_the_next_refresh(last_wanted):
    cell = lab.cell_of([(8, 2)]).changed(scheme="full-signalled+sticky+wait:3")
    late = Trace(300, {user: {0: 1 << last_wanted, 4: 1} for user in range(1, 9)})
    assert frames_left_out(lab.Experiment(cell, late, 300))


@dataclass(frozen=True)
class ByParity(Scheme):
    def assigner(self, layout, row_of):
        def assign(users, frame, previous):
            slots = range(layout.k) if frame % 2 else reversed(range(layout.k))
            return dict(zip(users, slots, strict=False)), Signal()

        return assign


def test_a_users_scheme_sees_the_true_frame_numbers(monkeypatch):
    monkeypatch.setitem(lab.SCHEMES, "by-parity", ByParity("by-parity", pooled=False))
    cell = lab.cell_of([(9, 3)]).changed(scheme="by-parity")
    assert not frames_left_out(lab.Experiment(cell, bursts(random.Random(1), 9), 260))
