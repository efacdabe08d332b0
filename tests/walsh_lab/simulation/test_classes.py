"""Classes of users, against plain queues and SciPy's matching, and in each shortcut."""

import random
from collections import Counter, defaultdict, deque
from itertools import islice

import pytest

import walsh_lab as lab
from bs_daemon.cell.pool_plan import plan_cell
from bs_daemon.station.backlog import Due
from bs_daemon.station.service import Service
from protocol.wire.observation import pack_words
from table_checks import most_served
from walsh_lab.scenario.measurement import measure
from walsh_lab.scenario.trial_choice import check_shortcut, quickest_trial

VOICE = {"name": "voice", "traffic": "voice", "activity": 0.4, "spurt_frames": 5, "max_wait": 0}
DATA = {"name": "data", "traffic": "packets", "activity": 0.1}


def cell_with(*classes, pools=({"users": "1-40", "codes": "8-14"},), **keys):
    return lab.parse_settings({"pool": list(pools), "class": list(classes)}).changed(**keys)


def mixed(wait, **keys):
    classes = VOICE | {"users": "1-4, 21-24"}, DATA | {"users": "5-20, 25-38", "max_wait": wait}
    return cell_with(*classes, **keys)


@pytest.mark.parametrize("seed", range(12))
def test_the_least_time_left_goes_first_and_then_the_shorter_limit(seed):
    dice = random.Random(seed)
    n, k, limits = dice.randint(7, 25), dice.randint(2, 6), dice.choices([0, 1, 2, 5], k=3)
    users = dice.sample(range(1, n + 1), n)
    classes = [{"name": f"c{i}", "users": users[i::3], "max_wait": w} for i, w in enumerate(limits)]
    limit_of = {user: own["max_wait"] for own in classes for user in own["users"]}
    table = {"construction": "sparse", "l": 2} if seed % 2 else {}
    pool = {"users": f"1-{n}", "codes": f"1-{k}", **table}
    (plan,) = plan_cell(cell_with(*classes, pools=[pool])).pools
    service, deadlines = Service(plan), defaultdict(deque)
    for frame in range(120):
        new = [user for user in range(1, n + 1) if dice.random() < 1.1 * k / n]
        for user in new:
            deadlines[user].append(frame + limit_of[user])
        rank = {user: (queue[0], limit_of[user]) for user, queue in deadlines.items() if queue}
        served = service.serve(frame, Due(pack_words(new))).slot_of().keys()
        for least in set(rank.values()):
            urgent = [user for user in rank if rank[user] <= least]
            assert len(served & urgent) == most_served(plan.table, urgent)
        expired = {user for user in rank.keys() - served if rank[user][0] == frame}
        waits = [frame - rank[user][0] + limit_of[user] for user in served]
        assert set(service.settled.blocked) == expired
        assert sorted(service.settled.waits) == sorted(filter(None, waits))
        for user in served | expired:
            deadlines[user].popleft()
        assert service.backlog.waiting == sum(map(len, deadlines.values()))


@pytest.mark.parametrize("power", [False, True])
def test_equally_urgent_classes_lose_alike_however_busy(power):
    cell = mixed(0).with_power(geometry="-3", profile="three-path") if power else mixed(0)
    cell = cell.changed(codes="8-31") if power else cell
    (row,) = lab.compare(cell, rows="full-blind", frames=3000).schemes.values()
    voice, data = (row.per_class[name].frame_loss.value for name in ("voice", "data"))
    assert voice > 0.03
    assert 0.9 < data / voice < 1.35  # a packet's own arrival adds a little more to the crowd


@pytest.mark.parametrize("scheme", [*lab.SCHEMES, "sparse:2", "hinted:2+cap:2", "split:2+sticky"])
def test_each_class_has_its_own_traffic_and_the_counts_add_up(scheme):
    pools = {"users": "1-22", "codes": "8-11"}, {"users": "23-40", "codes": "12-14"}
    lossy, frames = lab.ReceiverOptions(loss=0.05, seed=2), 128
    cell, workload = mixed(3, pools=pools), lab.Workload(activity=0.7)
    found = lab.compare(cell, workload, rows=scheme, frames=frames, receiver=lossy)
    (row,) = found.schemes.values()
    models = lab.Voice(0.4, 2, 5), lab.Independent(0.1, 2), lab.Voice(0.7, 2)
    for model, (kind, users) in zip(models, cell.users_by_class.items(), strict=True):
        wanted = sum(block.bit_count() for u in users for block in islice(model.blocks(u), 2))
        assert row.per_class[kind.name].wanted == wanted
    assert list(row.per_class) == ["voice", "data", "unclassed"]
    for name in ("wanted", "blocked", "missed"):
        assert sum(getattr(own, name) for own in row.per_class.values()) == row.count(name) > 0


@pytest.mark.parametrize("scheme", ["sparse:2", "semi-persistent", "hinted:2+cap:2"])
def test_one_class_of_everyone_is_the_run_itself(scheme):
    kind = {"name": "all", "users": "1-99", "activity": 0.2, "spurt_frames": 4, "max_wait": 2}
    plain = lab.Experiment(cell_with(scheme=scheme, max_wait=2), lab.Voice(0.2, 0, 4), 200)
    classed = lab.Experiment(cell_with(kind, scheme=scheme), lab.Voice(0.4), 200)
    ours, theirs = (lab.simulate(run) for run in (classed, plain))
    assert ours.by_user == theirs.by_user
    assert ours.counts["wait_frames"] == theirs.counts["wait_frames"] > 0


@pytest.mark.kernel
@pytest.mark.parametrize("wait", [0, 3])
@pytest.mark.parametrize(
    ("scheme", "method"),
    [("full-blind", "queues"), ("sparse:2", "queues"), ("semi-persistent", "queues"),
     ("nr-hash:2", "queues"), ("sparse:2:first-fit", "station")],
)  # fmt: skip
def test_a_shortcut_blocks_of_each_class_what_the_station_does(scheme, method, wait):
    run = lab.Experiment(mixed(wait, scheme=scheme), lab.Voice(0.3, 1), 400, timed=False)
    cell, result = plan_cell(run.settings), measure(run)
    check_shortcut(run, cell, result)
    trial = quickest_trial(run, cell)
    found = trial.loss(400)
    assert trial.method in (method, "station")  # the latter, where there is no kernel
    assert trial.blocked_by_class == {name: own.blocked for name, own in result.per_class.items()}
    assert found.value == max(own.value for own in trial.per_class.values()) > 0


def test_a_sparse_table_spreads_each_class_evenly():
    classes = VOICE | {"users": "1-70"}, DATA | {"users": "71-590"}
    pool = {"users": "1-590", "codes": "1-55", "construction": "sparse", "l": 2}
    rows = plan_cell(cell_with(*classes, pools=[pool])).pools[0].table.rows()
    for some in (rows[:70], rows):
        monitors = Counter(code for row in some for code in row).values()
        assert max(monitors) - min(monitors) <= 1


@pytest.mark.long
@pytest.mark.parametrize(
    ("wait", "any_k", "sparse", "users"),
    [(0, (0.04, 0.04), (0.125, 0.125), 540), (4, (0, 0.028), (0, 0.082), 585)],
)
def test_the_reference_cell(wait, any_k, sparse, users):
    def cell_of(voice, data):
        classes = (
            VOICE | {"users": f"1-{voice}", "spurt_frames": 50},
            DATA | {"users": f"{voice + 1}-{voice + data}", "activity": 0.05, "max_wait": wait},
        )
        return cell_with(*classes, pools=[{"users": f"1-{voice + data}", "codes": "1-55"}])

    for scheme, expected in (("full-blind", any_k), ("sparse:2", sparse)):
        run = lab.Experiment(cell_of(70, 520).changed(scheme=scheme), lab.Voice(0.4), 0)
        trial = quickest_trial(run, plan_cell(run.settings)).quickened()
        trial.loss(150_000)
        # Without a wait the reference is of all frames, and lies between the classes.
        losses = [own.value for own in trial.per_class.values()]
        losses = losses if wait else [(28 * losses[0] + 26 * losses[1]) / 54] * 2
        assert losses == pytest.approx(expected, rel=0.1, abs=2e-4)
    (row,) = lab.capacity(cell_of(10, 80), rows="full-blind").schemes.values()
    assert row.users.value == pytest.approx(users, rel=0.03)
