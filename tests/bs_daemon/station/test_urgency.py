"""Where frames wait, none is passed over for a younger one, whatever chooses whom to serve."""

import random
import runpy
from dataclasses import dataclass, replace
from itertools import product
from unittest.mock import patch

import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

import walsh_lab as lab
from bs_daemon import plan_cell
from bs_daemon.packing.policies import POLICY_NAMES
from bs_daemon.station.backlog import Due
from bs_daemon.station.pool_power import PoolPower
from bs_daemon.station.power_sharing import PowerSharing
from bs_daemon.station.scheduler import Scheduler
from bs_daemon.station.service import Service
from processes import ROOT
from protocol import SCHEMES, Scheme, Signal
from protocol.schemes.perfect_hash import PerfectHash
from protocol.wire.observation import pack_words
from protocol.wire.power import geometry_word

MAX_WAIT = 3
TREE = {
    "users": "1-24",
    "codes": "32-47",
    "numbering": "ovsf",
    "factors": [64, 32, 16],
    "candidates": [3, 2, 2],
}


@dataclass(frozen=True)
class LowestWins(Scheme):
    """A user's own scheme that is told no order: one slot each, for the lowest who wants it."""

    may_block = True

    def placer(self, layout, sticky, pools):
        def place(served, frame):
            owners = {user % layout.k: user for user in reversed(served)}
            return {user: slot for slot, user in owners.items()}, Signal()

        return place


class ShortHash(PerfectHash):
    """So few bits that the cap often blocks, which under `hinted:1` itself is rare."""

    def most_bits(self, layout):
        return 12


@pytest.fixture(autouse=True)
def plugins():
    with patch.dict(SCHEMES):
        for example in ("overflow_grants", "two_hashes"):
            runpy.run_path(str(ROOT / "examples" / f"{example}.py"))
        SCHEMES["lowest-wins"] = LowestWins("lowest-wins", pooled=False, can_stick=False)
        SCHEMES["short-hash"] = ShortHash("short-hash")
        yield


def random_frames(plan, most_active, frames=120):
    """Each is a frame's number, its users' ages, and their sizes."""
    dice, sizes = random.Random(plan.layout.n), plan.layout.sizes
    for frame in range(frames):
        users = sorted(dice.sample(range(1, plan.layout.n + 1), dice.randint(2, most_active)))
        ages = {user: dice.randint(0, MAX_WAIT) for user in users}
        yield frame, ages, {user: dice.choice(sizes) for user in users if sizes}


def rivals_of_the_passed_over(ages, served):
    """For each user left out while a younger frame was sent: it, and the served no younger."""
    for user in ages.keys() - served:
        if any(ages[other] < ages[user] for other in served):
            yield sorted([user, *(other for other in served if ages[other] >= ages[user])])


def check_the_rule(settings, most_active):
    """The judge is the same pool without waiting, asked to serve the older frames alone."""
    (plan,) = plan_cell(settings.changed(max_wait=MAX_WAIT)).pools
    scheduler, judge = Scheduler(plan), Scheduler(replace(plan, max_wait=0))
    blocked = 0
    for frame, ages, sizes in random_frames(plan, most_active):
        judge.latest = scheduler.latest
        scheduler.prefer(ages)
        placed = scheduler.place(frame, pack_words(ages), sizes)
        assert not placed.fault
        assert sorted([*placed.slot_of(), *placed.blocked]) == list(ages)
        blocked += len(placed.blocked)
        for users in rivals_of_the_passed_over(ages, placed.slot_of()):
            assert judge.propose(frame, pack_words(users), sizes).blocked, (frame, users)
    assert blocked


@pytest.mark.parametrize(("n", "k"), [(41, 7), (90, 16)])
@pytest.mark.parametrize(
    "variant",
    [
        *(name for name in SCHEMES if name != "semi-persistent"),
        "sparse:2",
        "nr-hash:2+sticky",
        "full-blind+cap:2",
        "pooled-signalled/fixed",
        "hinted:2+cap:2",
        "hinted:2+cap:2+sticky",
        "hinted:2+cap:3",
        "hinted:1+cap:1",
        "short-hash+cap:1",
        "ordered-blind+cap:2",
        "ordered-blind+cap:4",
        "two-hashes",
        "overflow-grants/sparse:1",
        "lowest-wins",
    ],
)
def test_no_frame_gives_way_to_a_younger_one(variant, n, k):
    check_the_rule(lab.cell_of([(n, k)]).changed(scheme=variant), 2 * k)


def test_nor_to_one_that_holds_its_code_under_first_fit():
    check_the_rule(
        lab.cell_of([(14, 7)], assignment="first-fit").changed(scheme="sparse:1+sticky"), 14
    )


@pytest.mark.parametrize(
    ("variant", "policy"),
    [
        *product(["full-signalled", "hinted:2"], POLICY_NAMES),
        *product(["pooled-blind", "hinted:2+cap:6"], ["in-order", "most-users", "anywhere"]),
    ],
)
def test_nor_in_a_tree(variant, policy):
    settings = lab.parse_settings({"pool": [TREE | {"policy": policy}]})
    check_the_rule(settings.changed(scheme=variant), 14)


@pytest.mark.parametrize("policy", ["first-fit", "small-first", "large-first"])
def test_a_policy_that_moves_nobody_lets_no_younger_frame_stand_in_the_way(policy):
    (plan,) = plan_cell(lab.parse_settings({"pool": [TREE | {"policy": policy}]})).pools
    scheduler = Scheduler(replace(plan, max_wait=MAX_WAIT))
    leaves = [set(range(first, first + size)) for size, first in plan.pool_codes.blocks]
    for frame, ages, sizes in random_frames(plan, 14):
        scheduler.prefer(ages)
        placed = scheduler.place(frame, pack_words(ages), sizes)
        for user in placed.blocked:
            held = [slot for who, slot in placed.slot_of().items() if ages[who] >= ages[user]]
            taken = set().union(*(leaves[slot] for slot in held))
            candidates = [leaves[column - 1] for column in plan.table.row(user)]
            assert all(block & taken for block in candidates if len(block) == sizes[user])


@pytest.mark.parametrize("variant", ["full-blind", "bitmap", "sparse:1", "hinted:2+cap:2"])
def test_nor_for_power(variant):
    settings = lab.cell_of([(40, 12)], max_wait=MAX_WAIT).with_power(profile="three-path")
    (plan,) = plan_cell(settings.changed(scheme=variant)).pools
    pool, dice = PoolPower(plan, Service(plan), 0), random.Random(0)
    sharing, judge = PowerSharing([pool]), PoolPower(plan, Service(plan), 0)
    pool.geometry = judge.geometry = [geometry_word(dice.uniform(-6, 4)) for _ in range(41)]
    for frame, ages, _ in random_frames(plan, 24, 300):
        requests = pool.requests_for(Due(pack_words(ages), {}, dict.fromkeys(ages, 0), ages))
        pool.service.scheduler.prefer(ages)
        (share,) = sharing.share(frame, [requests])
        for users in rivals_of_the_passed_over(ages, share.offer.powers):
            offer = judge.offer(frame, users, requests)
            assert offer.placed.blocked or offer.power > plan.power.room, (frame, users)


def test_the_oldest_talk_spurts_start_first():
    (plan,) = plan_cell(lab.cell_of([(90, 30)], max_wait=3).changed(scheme="semi-persistent")).pools
    scheduler = Scheduler(plan)
    for frame, ages, _ in random_frames(plan, 60):
        holders = scheduler.latest.slot_of()
        scheduler.prefer(ages)
        placed = scheduler.place(frame, pack_words(ages), {})
        started = [ages[user] for user in placed.slot_of() if user not in holders]
        assert all(ages[user] <= age for user in placed.blocked for age in started)


def test_a_capped_hint_takes_the_table_that_serves_the_most_of_the_oldest():
    """SciPy says how many of each age and above every table can serve."""
    (plan,) = plan_cell(lab.cell_of([(70, 11)]).changed(scheme="hinted:2+cap:2+wait:3")).pools
    scheduler, tables = Scheduler(plan), SCHEMES["hinted:2"].tables(plan.layout).values()

    def most_served(rows, users):
        graph = csr_array([[slot in rows[user] for slot in range(11)] for user in users])
        return int((maximum_bipartite_matching(graph, "column") >= 0).sum())

    for frame, ages, _ in random_frames(plan, 16, 40):
        scheduler.prefer(ages)
        served = scheduler.place(frame, pack_words(ages), {}).slot_of().keys()
        groups = [{u for u in ages if ages[u] >= age} for age in sorted({*ages.values()})[::-1]]
        best = max([most_served(rows, users) for users in groups] for rows in tables)
        assert [len(served & users) for users in groups] == best


def test_a_capped_hint_keeps_its_lead_over_one_table_when_frames_wait():
    def blocked(variant):
        settings = lab.cell_of([(560, 30)], max_wait=2).changed(scheme=variant)
        return lab.simulate(lab.Experiment(settings, lab.Voice(0.052, 0, 1), 400)).counts["blocked"]

    assert blocked("hinted:2+cap:2") < blocked("sparse:2") / 2
