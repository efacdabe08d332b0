"""`semi-persistent`: its rule, what a lost grant costs, and its reference capacities."""

import random
from itertools import pairwise

import pytest

import walsh_lab as lab
from bs_daemon import plan_cell
from bs_daemon.station.scheduler import Scheduler
from protocol.air.control import blocks_needed
from protocol.schemes import grant_format
from protocol.wire.observation import pack_words


def frames_of(n, k, scheme, change, frames=300):
    (plan,) = plan_cell(lab.cell_of([(n, k)]).changed(scheme=scheme)).pools
    scheduler, dice, active = Scheduler(plan), random.Random(n), set()
    for frame in range(frames):
        active ^= {user for user in range(1, n + 1) if dice.random() < change}
        placed = scheduler.place(frame, pack_words(sorted(active)), {})
        grants = grant_format(plan.layout).read(plan.layout, placed.signal.bits)
        yield set(active), placed.slot_of(), grants


@pytest.mark.parametrize(
    ("n", "k", "scheme", "room"),
    [
        (110, 55, "semi-persistent", 12),
        (141, 54, "semi-persistent:2", 22),
        (7, 3, "semi-persistent", 3),
    ],
)
def test_a_user_keeps_its_code_and_starts_only_with_a_grant(n, k, scheme, room):
    for (_, before, _), (active, slots, grants) in pairwise(frames_of(n, k, scheme, 0.3)):
        standing = {user: before[user] for user in active & before.keys()}
        assert standing.items() <= slots.items() <= (standing | grants).items()
        assert grants.items() <= slots.items()
        assert len(slots) == min(len(active), k, len(standing) + room)
        assert len(grants) == min(room, len(slots))


def test_a_standing_grant_is_repeated_within_five_frames():
    (plan,) = plan_cell(lab.cell_of([(110, 55)]).changed(scheme="semi-persistent")).pools
    scheduler, layout, talking = Scheduler(plan), plan.layout, list(range(1, 111, 2))
    bits = [scheduler.place(frame, pack_words(talking), {}).signal.bits for frame in range(40)]
    for first in range(5, 35):
        told = [grant_format(layout).read(layout, own) for own in bits[first : first + 5]]
        assert set().union(*told) == set(talking)


@pytest.mark.parametrize("power", [False, True])
@pytest.mark.parametrize(("n", "k"), [(1, 1), (2, 1), (110, 55), (4000, 500)])
def test_it_takes_the_control_codes_that_its_name_says(n, k, power):
    cell = lab.cell_of([(n, k)]).with_power(geometry=20) if power else lab.cell_of([(n, k)])
    for name, codes in (("semi-persistent", 1), ("semi-persistent:3", 3 if k > 1 else 1)):
        assert blocks_needed(plan_cell(cell.changed(scheme=name)).pools[0].layout) == codes
    with pytest.raises(lab.InputError, match="the limit of 8"):
        cell.changed(scheme="semi-persistent:9")


def test_a_lost_grant_costs_further_frames_unless_the_mobile_falls_back():
    def missed(scheme, fallback=False):
        receiver = lab.ReceiverOptions(loss=0.05, fallback=fallback)
        run = lab.Experiment(
            lab.standard_cell().changed(scheme=scheme), lab.Voice(0.4, 0, 10), 400, receiver
        )
        counts = lab.simulate(run).counts
        return counts["missed"] / counts["sent"]

    assert missed("semi-persistent") > 1.15 * missed("full-signalled")
    assert missed("semi-persistent", fallback=True) == pytest.approx(0.05, rel=0.1)


@pytest.mark.long
@pytest.mark.parametrize(
    ("row", "workload", "users"),
    [
        ("semi-persistent", lab.Workload(), 121),
        ("semi-persistent", lab.Workload("independent", 0.05), 141),
        ("semi-persistent", lab.Workload(activity=0.05, spurt_frames=5), 742),
        ("semi-persistent:2", lab.Workload(activity=0.05, spurt_frames=5), 908),
    ],
)
def test_reference_capacities(row, workload, users):
    found = lab.capacity(None, workload, rows=row).schemes[row]
    assert (found.users.value, found.codes_read_limit) == (
        pytest.approx(users, rel=0.02),
        3 if ":" in row else 2,
    )
