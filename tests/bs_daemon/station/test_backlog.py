"""What a mobile that leaves, a skipped frame and a reload do to the frames that wait."""

import urllib.request

from prometheus_client.parser import text_string_to_metric_families

import walsh_lab as lab
from bs_daemon import plan_cell
from rig import Rig


def crowded(max_wait=5, **keys):
    return plan_cell(lab.cell_of([(4, 1)], max_wait=max_wait, **keys))


def full_rig():
    rig = Rig(crowded())
    mobiles = [rig.mobile(user) for user in range(1, 5)]
    rig.run(30)
    (pool,) = rig.station.roster.pools
    assert 15 < pool.service.backlog.waiting <= 4 * 5
    return rig, mobiles, pool


def is_balanced(pool):
    return (
        pool.counts.wanted == pool.counts.sent + pool.counts.blocked + pool.service.backlog.waiting
    )


def test_the_frames_of_a_mobile_that_leaves_are_blocked():
    rig, _, pool = full_rig()
    before = pool.service.backlog.waiting
    rig.station.roster.release(2, "detached")
    assert pool.counts.abandoned == before - pool.service.backlog.waiting >= 4
    assert is_balanced(pool)
    for user in (1, 3, 4):
        rig.station.roster.release(user, "detached")
    reported = []
    for _ in range(3):
        rig.station.tick()
        reported.append(pool.packed_truth())
    assert pool.counts.abandoned == before
    assert reported[0] != reported[1] == reported[2]  # an empty pool tells of them only once


def test_frames_grow_older_while_the_station_skips():
    rig, _, pool = full_rig()
    rig.run(1, skipped=2)
    assert 6 <= pool.counts.abandoned <= 8
    assert is_balanced(pool)
    rig.run(1, skipped=40)
    assert pool.service.backlog.waiting <= 3
    assert is_balanced(pool)
    assert not any(pool.counts.waits[6:])


def test_a_reload_keeps_the_backlog_only_of_an_unchanged_pool():
    rig, _, pool = full_rig()
    waiting = pool.service.backlog.waiting
    assert rig.station.reconfigure(crowded()) == []
    assert rig.station.roster.pools[0].service.backlog.waiting == waiting
    assert rig.station.reconfigure(crowded(max_wait=2)) == ["pool1"]
    (new,) = rig.station.roster.pools
    assert (new.counts.abandoned, new.service.backlog.waiting) == (waiting, 0)
    assert is_balanced(new)


def test_live_with_metrics(processes):
    config = '[station]\n[[pool]]\nusers = "1-12"\ncodes = "8-11"\n'
    traffic = ["--traffic", "independent", "--activity", 0.35, "--scheme", "pooled-blind+wait:3"]
    daemon, live = processes.daemon_with_load(
        config, ["--max-wait", 3, "--metrics", 0], 60, *traffic
    )
    assert live["wanted"] == live["delivered"] + live["blocked"] + live["still_waiting"]
    assert 0 < live["mean_wait"] < live["p99_wait"] <= live["max_wait"] == 3
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(daemon.logged("metrics")[0]["url"], timeout=30) as page:
        families = text_string_to_metric_families(page.read().decode())
        value = {sample.name: sample.value for family in families for sample in family.samples}
    assert value["walsh_wanted_total"] == live["wanted"]
    assert value["walsh_sent_total"] + value["walsh_blocked_total"] == live["wanted"]
    assert value["walsh_wait_frames_count"] == value["walsh_sent_total"]
    assert value["walsh_wait_frames_sum"] >= live["wait_frames"]
    assert 0 < value["walsh_mean_wait_frames"] < value["walsh_p99_wait_frames"] <= 3
