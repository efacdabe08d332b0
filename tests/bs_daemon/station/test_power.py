"""The power budget: who is served, against a plain reference, and the checks on it."""

import random
from collections import Counter

import numpy as np
import pytest

import walsh_lab as lab
from bs_daemon.cell.pool_plan import plan_cell
from bs_daemon.station import power_sharing, transmitter
from bs_daemon.station.core import Station
from bs_daemon.station.pool_power import PoolPower
from bs_daemon.station.power_sharing import PowerSharing
from bs_daemon.station.service import Service
from processes import ROOT
from protocol.air.chips import read_chips
from protocol.air.formats import CONTROL_FORMAT
from protocol.schemes import SCHEMES
from protocol.wire import messages as wire
from protocol.wire.observation import pack_words
from protocol.wire.power import FULL_POWER, geometry_word
from rig import Caller, Rig

TREE = lab.read_settings(ROOT / "examples" / "tree.toml")
EVERY_SCHEME = [name for name in SCHEMES if name != "ordered-blind"] + ["ordered-blind:boosted"]


def powered(sizes, power=None, **keys):
    return (
        lab.cell_of(sizes).changed(**keys).with_power(**{"profile": "three-path"} | (power or {}))
    )


def pools_of(settings, dice):
    pools = [PoolPower(plan, Service(plan), 0) for plan in plan_cell(settings).pools]
    for pool in pools:
        for who in range(1, pool.plan.layout.n + 1):
            pool.report(who, geometry_word(dice.uniform(-6, 15)))
    return pools


@pytest.mark.parametrize("scheme", ["full-blind", "bitmap"])
def test_each_user_in_turn_is_served_if_it_fits(scheme):
    dice = random.Random(1)
    pools = pools_of(powered([(31, 20), (9, 9)], {"short_blocks": False}, scheme=scheme), dice)
    sharing, budget = PowerSharing(pools), pools[0].budget
    control = 2 * budget.control_needs[CONTROL_FORMAT][budget.coverage] if scheme == "bitmap" else 0
    queue = [(place, who) for place, n in enumerate((31, 9)) for who in range(1, n + 1)]
    refusals = 0
    for frame in range(200):
        active = [user for user in queue if dice.random() < 0.35]
        room, served = 0.8 * FULL_POWER - control, []
        for place, who in active:
            need = budget.traffic_needs[CONTROL_FORMAT][pools[place].geometry[who]]
            if need <= room:
                room, served = room - need, [*served, (place, who)]
        blocked = [user for user in active if user not in served]
        queue = blocked + [user for user in queue if user not in blocked]
        requests = [
            pool.requests(frame, sorted(who for p, who in active if p == place), {})
            for place, pool in enumerate(pools)
        ]
        shares = sharing.share(frame, requests)
        assert {(p, who) for p, s in enumerate(shares) for who in s.offer.powers} == set(served)
        assert sum(share.power_blocked for share in shares) == len(blocked)
        refusals += len(blocked)
    assert refusals > 200


@pytest.mark.parametrize("scheme", EVERY_SCHEME)
def test_overload_starves_nobody_and_every_frame_is_found(scheme):
    settings = powered([(23, 11), (7, 3)], {"geometry": 1}, scheme=scheme)
    result = lab.compare(settings, lab.Workload(activity=1), rows=scheme, frames=60)
    row, users = result.schemes[scheme], result.by_user[scheme]
    assert row.count("delivered") == row.count("sent") > 120
    assert row.count("power_blocked") > 0
    causes = ("power_blocked", "overload_blocked", "table_blocked")
    assert sum(map(row.count, causes)) == row.count("blocked") == row.count("edge_blocked")
    assert max(users.blocked) - min(users.blocked) <= 3
    assert 0.85 < row.value("total_power_share") <= 1


def test_an_edge_mobile_gets_its_turn_among_near_ones(saved):
    places = saved("-4\n" + "6\n" * 39)
    cell = powered([(40, 40)], {"geometry": str(places)})
    users = lab.compare(cell, lab.Workload(activity=1), rows="full-blind", frames=100).by_user
    assert 0 < max(users["full-blind"].blocked) <= 50


def test_users_that_lack_codes_are_not_put_down_to_power():
    settings, load = lab.cell_of([(30, 5)]), lab.Workload("independent")
    rows = ["pooled-blind", "pooled-blind/sparse:2", "full-signalled+sticky", "bitmap-changes"]
    plain, near = (
        lab.compare(cell, load, rows=rows, frames=50)
        for cell in (settings, settings.with_power(geometry=10))
    )
    for name, row in near.schemes.items():
        assert row.count("power_blocked") == 0 < row.count("blocked")
        for count in ("blocked", "overload_blocked", "table_blocked", "signalling_bits"):
            assert row.count(count) == plain.schemes[name].count(count)
        assert near.by_user[name] == plain.by_user[name]


def test_a_larger_block_or_a_higher_rate_takes_more_power():
    def traffic_power(cell):
        result = lab.compare(cell, lab.Workload(active=1), rows="full-blind", frames=40)
        return result.schemes["full-blind"].value("traffic_power_share")

    full, half = (
        traffic_power(powered([(2, 2)], {"geometry": 5}, rates=r)) for r in ("full", "half")
    )
    assert 0.42 < half / full < 0.5
    tree = TREE.with_power(geometry=5, profile="three-path")
    assert 8 < traffic_power(tree.changed(mix=[0, 0, 0, 1])) / full < 10
    row = lab.compare(tree, lab.Workload(active=14), rows="hinted:2", frames=30).schemes["hinted:2"]
    assert row.count("power_blocked") > 0
    assert sum(row.count(f"offered_at_{factor}") for factor in row.factors) == 14 * 30


def test_carriers_have_a_budget_each():
    two = lab.cell_of([(20, 20), (20, 20)], 55).with_power(geometry=0, profile="three-path")
    apart = lab.cell_of([(20, 40), (20, 40)], 55).with_power(geometry=0, profile="three-path")
    shared, own = (
        lab.compare(cell, lab.Workload(activity=1), rows="full-blind", frames=4).records()[0]
        for cell in (two, apart)
    )
    assert (own["sent"], own["carrier_frames"]) == (2 * shared["sent"], 8)


def test_signalling_that_cannot_reach_the_edge_is_refused():
    with pytest.raises(lab.InputError, match=r"control channel needs 11\d% .* pilot leaves 80%"):
        plan_cell(powered([(1032, 50)], scheme="bitmap"))
    with pytest.raises(lab.InputError, match="only --air chips measures"):
        plan_cell(powered([(9, 5)], scheme="ordered-blind"))


def test_even_an_empty_frames_signalling_keeps_to_the_budget():
    cell = powered([(300, 300)], {"geometry": -15, "pilot": 0.7}, scheme="enumerated")
    row = lab.compare(cell.changed(spreading_factor=512), rows="enumerated", frames=3).records()[0]
    assert (row["sent"], row["total_power_share"]) == (0, pytest.approx(1))


def test_the_self_checks_stop_a_frame_that_is_over_the_budget(monkeypatch):
    cell, load = powered([(30, 30)], {"geometry": 0}), lab.Workload(activity=1)
    with monkeypatch.context() as patch:
        patch.setattr(power_sharing._FramePlan, "fit", lambda plan, claims: [])
        with pytest.raises(lab.RunError, match=r"frame 0.*2\d\d\.\d+% of the budget"):
            lab.compare(cell, load, rows="full-blind", frames=2)
    at_powers = transmitter.at_powers
    monkeypatch.setattr(transmitter, "at_powers", lambda *given: 1.01 * at_powers(*given))
    with pytest.raises(lab.RunError, match="of the budget, and not"):
        lab.compare(cell.changed(air="chips"), load, rows="full-blind", frames=2)


def test_a_filled_carrier_is_at_full_power():
    rig = Rig(plan_cell(powered([(4, 4)], {"fill": True}, air="chips", scheme="bitmap")))
    rig.mobile(1, 2, geometry=15)
    assert sum(rig.run(12).values()) > 15
    assert np.mean(read_chips(rig.station.carrier_bodies[0]) ** 2) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(("air", "reply"), [("codes", wire.Attached), ("chips", wire.Refused)])
def test_an_older_mobile_is_served_at_code_level_as_one_at_the_edge(air, reply):
    station = Station(plan_cell(powered([(3, 3)], air=air)), seed=1)
    caller = Caller(station, "old")
    assert type(caller.request(wire.Attach, (1, 2), 2)[0]) is reply
    if air == "codes":
        caller.request(wire.Demand, (1,), 0, (b"\1",))
        caller.request(wire.Demand, (2,), 0, (b"\1",), (), pack_words([0xFFFF]))
        assert not caller.request(wire.Demand, (2,), 0, (b"\1",), (), b"\1")
        station.tick()
        powers = station.roster.pools[0].share.offer.powers
        assert [powers[who] / FULL_POWER for who in (1, 2)] == pytest.approx([0.19, 0.008], rel=0.1)
        assert station.drops == Counter(malformed=1)
