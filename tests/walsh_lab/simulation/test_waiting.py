"""Frames that wait: against an independent model, under every kind of pool, and their intervals."""

import math
import random
from collections import deque
from itertools import islice

import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

import walsh_lab as lab
from bs_daemon import plan_cell
from bs_daemon.station import backlog, fast_pool
from ms_client import Trace
from protocol.wire.observation import unpack_words
from walsh_lab.report.ranking import frontier
from walsh_lab.scenario.measurement import measure
from walsh_lab.simulation.observer import Observed
from walsh_lab.simulation.shortcuts.counting import QuickIndependent
from walsh_lab.simulation.shortcuts.power_trial import PowerTrial
from walsh_lab.simulation.shortcuts.trials import SchedulerTrial
from walsh_lab.simulation.shortcuts.waiting_trial import WaitingTrial

PERFECT = lab.ReceiverOptions(ebn0_db=math.inf)
TREE = {"users": "1-14", "codes": "32-39", "numbering": "ovsf", "factors": [64, 32, 16]}
needs_kernel = pytest.mark.skipif(not fast_pool.HAS_KERNEL, reason="no C compiler")


def wants(traffic, user, frames):
    blocks = list(islice(traffic.blocks(user), frames // 64 + 1))
    return [bool(blocks[frame // 64] >> frame % 64 & 1) for frame in range(frames)]


def truths(settings, traffic, frames, receiver=PERFECT):
    events = []
    outcome = lab.simulate(lab.Experiment(settings, traffic, frames, receiver), events.append)
    return outcome, [event.report.pools for event in events if isinstance(event, Observed)]


def most_served(table, users, frame):
    graph = csr_array(lab.as_matrix(table, frame)[[user - 1 for user in users]])
    return int((maximum_bipartite_matching(graph, "column") >= 0).sum())


@pytest.mark.parametrize("seed", range(12))
def test_the_oldest_frames_go_first_and_wait_no_longer_than_allowed(seed):
    """Queues are kept here from the traffic alone, and SciPy says how many of each age fit."""
    dice = random.Random(seed)
    k, max_wait = dice.randint(2, 7), dice.choice([1, 2, 5, 60])
    n = dice.randint(k + 1, 4 * k)
    construction = dice.choice(["sparse", "lte-hash"])
    settings = lab.cell_of([(n, k)], construction=construction, l=2, max_wait=max_wait)
    traffic = lab.Voice(min(0.9, 1.1 * k / n), seed, dice.choice([1, 6]))
    outcome, reports = truths(settings, traffic, 200)
    table = outcome.cell.pools[0].table
    wanted = {user: wants(traffic, user, 200) for user in range(1, n + 1)}
    queues, waits, blocked = {user: deque() for user in wanted}, [], 0
    for frame, (truth,) in enumerate(reports):
        for user, own in wanted.items():
            queues[user].extend([frame] * own[frame])
        ages = {user: frame - queue[0] for user, queue in queues.items() if queue}
        served = set(unpack_words(truth.served))
        for age in set(ages.values()):
            older = [user for user in ages if ages[user] >= age]
            assert len(served.intersection(older)) == most_served(table, older, frame)
        expired = {user for user in ages.keys() - served if ages[user] == max_wait}
        assert set(unpack_words(truth.blocked)) == expired
        waits += [ages[user] for user in served]
        blocked += len(expired)
        for user in served | expired:
            queues[user].popleft()
    counts = outcome.counts
    assert counts["wanted"] == sum(map(sum, wanted.values()))
    assert (counts["sent"], counts["blocked"]) == (len(waits), blocked)
    assert counts["still_waiting"] == sum(map(len, queues.values())) <= n * max_wait
    assert (counts["wait_frames"], counts["longest_wait"]) == (sum(waits), max(waits))
    assert counts["p99_wait"] == sorted(waits)[math.ceil(0.99 * len(waits)) - 1]


@pytest.mark.parametrize("scheme", [*lab.SCHEMES, "hinted:2+cap:2", "full-signalled+sticky"])
@pytest.mark.parametrize("air", ["codes", "chips"])
def test_every_scheme_counts_each_frame_once_in_unequal_pools(scheme, air):
    pools = [
        {"users": "1-13", "codes": "8-11", "max_wait": 3},
        {"users": "21-27", "codes": "20-22"},
        {"users": "40, 31-35", "codes": "30-31", "max_wait": 1},
    ]
    settings = lab.parse_settings({"pool": pools}).changed(scheme=scheme, air=air, rates="full")
    traffic, frames = lab.Voice(0.4, 1, 3), 12 if air == "chips" else 150
    counts = lab.simulate(lab.Experiment(settings, traffic, frames, PERFECT)).counts
    users = [user for pool in settings.pool for user in pool.users]
    assert counts["wanted"] == sum(sum(wants(traffic, user, frames)) for user in users)
    assert counts["wanted"] == counts["delivered"] + counts["blocked"] + counts["still_waiting"]
    assert counts["blocked"] == counts["overload_blocked"] + counts["table_blocked"]
    assert counts["wait_frames"] > 0


@pytest.mark.parametrize("power", [False, True])
def test_a_frame_keeps_its_size_while_it_waits(power):
    def offered(max_wait):
        settings = lab.parse_settings({"pool": [TREE]}).changed(max_wait=max_wait)
        settings = settings.with_power(geometry=3) if power else settings
        talk = {user: {0: random.Random(user).getrandbits(50)} for user in range(1, 15)}
        counts = lab.simulate(lab.Experiment(settings, Trace(50, talk), 60)).counts
        assert counts["still_waiting"] == 0 < counts["blocked"]
        return {key: count for key, count in counts.items() if key.startswith("offered")}

    assert offered(4) == offered(0)


def test_a_frame_keeps_its_rate_under_a_power_budget():
    """With time enough for all to be sent, they take the power that they would have at once."""

    def traffic_power(k, max_wait):
        cell = lab.cell_of([(6, k)], max_wait=max_wait, rates="full,eighth").with_power(geometry=10)
        trace = Trace(8, {user: {0: 0xFF} for user in range(1, 7)})
        counts = lab.simulate(lab.Experiment(cell, trace, 60)).counts
        assert counts["sent"] == 48
        return counts["traffic_power"]

    assert traffic_power(2, 40) == traffic_power(6, 0)


def test_a_pool_that_cannot_wait_gets_power_before_one_that_can():
    pools = [{"users": "1-10", "codes": "8-17", "max_wait": 20}, {"users": "11", "codes": "20"}]
    settings = lab.parse_settings({"pool": pools}).with_power(geometry=-3, profile="three-path")
    outcome = lab.simulate(lab.Experiment(settings, lab.Voice(1.0), 20))
    assert outcome.counts["still_waiting"] > 0
    assert outcome.by_user[11] == (20, 0)


def test_a_backlog_that_loses_a_frame_stops_the_run(monkeypatch):
    monkeypatch.setattr(backlog.Backlog, "settle", lambda self, unserved: backlog.Settled())
    with pytest.raises(lab.RunError, match=r"self-check failed.*wanted"):
        lab.compare(lab.cell_of([(9, 2)], max_wait=2), rows="full-blind", frames=30)


@needs_kernel
@pytest.mark.kernel
@pytest.mark.parametrize("seed", range(24))
def test_the_quick_trial_counts_as_the_station_and_the_full_simulation(seed):
    dice = random.Random(seed)
    k = dice.choice([1, 5, 31, 64, 70])
    row = dice.choice(["fixed", "sparse:2", "nr-hash:2", "full-blind", "bitmap", "semi-persistent"])
    row = "fixed" if k == 1 and ":" in row else row
    max_wait, n = dice.choice([row != "semi-persistent", 2, 7, 60]), 3 * k + dice.randrange(5)
    settings = lab.cell_of([(n, k)], max_wait=int(max_wait)).changed(scheme=row)
    cell, traffic = plan_cell(settings), lab.Voice(0.36, seed, dice.choice([1, 2, 20]))
    run = lab.Experiment(settings, traffic, 330)
    counts = lab.simulate(run).counts
    quick, plain = WaitingTrial(run, cell), SchedulerTrial(run, cell)
    assert quick.applies
    assert quick.loss(330) == plain.loss(330)
    assert quick.waits == plain.waits
    assert (quick.blocked, quick.waits.total) == (counts["blocked"], counts["wait_frames"])


@needs_kernel
@pytest.mark.kernel
@pytest.mark.parametrize("seed", range(12))
def test_kept_codes_are_counted_as_the_station_does(seed):
    dice = random.Random(seed)
    k, activity = dice.choice([2, 7, 31, 70]), dice.choice([0.1, 0.36, 0.9])
    settings = lab.cell_of([(round(k / activity) + 3, k)]).changed(scheme="semi-persistent")
    run = lab.Experiment(settings, lab.Voice(activity, seed, dice.choice([1, 3, 50])), 700)
    quick, plain = (way(run, plan_cell(settings)) for way in (WaitingTrial, SchedulerTrial))
    assert quick.loss(700) == plain.loss(700)
    assert quick.blocked > 0


def test_the_power_trial_counts_as_the_full_simulation():
    settings = lab.cell_of([(40, 20)], max_wait=2).with_power(profile="three-path")
    run = lab.Experiment(settings, lab.Voice(0.4, 0, 3), 320)
    trial, counts = PowerTrial(run, plan_cell(settings)), lab.simulate(run).counts
    trial.loss(320)
    assert (trial.blocked, trial.waits.total) == (counts["blocked"], counts["wait_frames"])
    assert counts["power_blocked"] == counts["blocked"] >= counts["edge_blocked"] > 0


def test_a_row_that_waits_says_so_and_beats_none_that_does_not():
    rows = ["sparse:2", "sparse:2+wait:3"]
    found = lab.compare(lab.cell_of([(60, 6)]), lab.Workload("independent", 0.08), rows=rows)
    at_once, waiting = found.schemes.values()
    assert at_once.estimates["mean_wait"].high == 0 < waiting.estimates["mean_wait"].low
    assert waiting.theory["overload_blocking"] is None
    (loss,) = [d for d in found.differences if d.metric == "frame_loss"]
    assert loss.low < loss.value < loss.high < 0
    assert "wait" in str(found).partition("─")[0]  # a column's heading
    assert len(frontier(found.schemes)) == 2


def test_a_backlog_that_is_still_filling_gives_no_interval():
    cell = lab.cell_of([(1115, 55)], max_wait=60)
    row = measure(lab.Experiment(cell.changed(scheme="full-blind"), QuickIndependent(0.05), 1500))
    assert row.count("blocked") == 0 < row.count("still_waiting")
    assert row.estimate("frame_loss").high is None


def test_the_limit_is_stated():
    for make in (lambda: lab.cell_of([(4, 2)], max_wait=61), lambda: lab.Variant("bitmap+wait:61")):
        with pytest.raises(lab.InputError, match="the limit of 60, not 61"):
            make()
    with pytest.raises(lab.InputError, match=r"as in \+wait:2"):
        lab.Variant("bitmap+wait")


def covered(estimates, truth):
    given = [e for e in estimates if e.high is not None]
    return sum(e.low <= truth <= e.high for e in given) / len(given)


@needs_kernel
@pytest.mark.long
@pytest.mark.parametrize(("n", "max_wait", "spurt"), [(98, 2, 0), (101, 8, 0), (92, 4, 5)])
def test_intervals_cover_the_truth_near_saturation(n, max_wait, spurt):
    def traffic(seed):
        return lab.Voice(0.1, seed, spurt) if spurt else QuickIndependent(0.1, seed)

    settings = lab.cell_of([(n, 10)], construction="sparse", l=3, max_wait=max_wait)

    def counted(seed, frames):
        trial = WaitingTrial(lab.Experiment(settings, traffic(seed), frames), plan_cell(settings))
        return trial.loss(frames), trial.details["mean_wait"]

    true_loss, true_wait = (found.value for found in counted(10_000, 2_000_000))
    quick = [counted(seed, 10_000) for seed in range(600)]
    rows = [measure(lab.Experiment(settings, traffic(seed), 5000)) for seed in range(15)]
    full = [(row.estimate("frame_loss"), row.estimate("mean_wait")) for row in rows]
    losses, waits = zip(*quick, *full, strict=True)
    assert covered(losses, true_loss) >= 0.93
    assert covered(waits, true_wait) >= 0.93
