"""Recovery, on the cores with a virtual clock. 50 frames are a second."""

from collections import Counter

import pytest

from bs_daemon.daemon.clock import FrameClock
from bs_daemon.station.core import Station
from ms_client.mobile.endpoint import Dropped, Joined, Rejected
from ms_client.run.impairment import Impairment
from protocol.schemes import SCHEMES
from protocol.wire.codec import Codec
from protocol.wire.messages import Frame, Hello
from rig import Caller, Rig, cell

VOICE = {"name": "voice", "users": "1-10", "codes": "8-12"}
DATA = {"name": "data", "users": "11-14", "codes": "20-23"}


def kinds(rig):
    return Counter(type(event) for event in rig.events)


@pytest.mark.parametrize("down_frames", [0, 20, 1000])
def test_restart_with_another_table_serves_everyone_without_a_stampede(down_frames):
    rig = Rig(cell({"users": "1-200", "codes": "1-60"}))
    for user in range(1, 201):
        rig.mobile(user)
    rig.run(40)
    rig.virtual.station = None
    rig.run(down_frames)
    rig.virtual.station = station = Station(cell({"users": "1-200", "codes": "10-62"}), seed=2)
    hellos, receive = Counter(), station.receive

    def counting(datagram, address):
        hellos[station.next_frame] += isinstance(Codec().decode(datagram), Hello)
        return receive(datagram, address)

    station.receive = counting
    assert len(+rig.run(75)) == 200
    assert max(hellos.values()) < 30


def test_a_killed_mobile_is_freed_or_can_come_straight_back():
    rig = Rig()
    first, second = rig.mobile(1), rig.mobile(2)
    rig.run(30)
    rig.kill(first)
    rig.kill(second)
    rig.mobile(1)
    assert rig.run(90)["pool1", 1] > 0
    rig.run(80)
    assert list(rig.station.roster.holders) == [1]
    assert rig.station.sessions == 2  # with the observer's


def test_a_live_holder_keeps_its_user_against_a_claimant():
    rig = Rig()
    holder = rig.mobile(4)
    rig.run(10)
    claimant = rig.mobile(4)
    assert rig.run(500)["pool1", 4] == 500
    assert (holder.attached, claimant.attached, kinds(rig)[Joined]) == (1, 0, 1)
    assert {event.reason for event in rig.events if isinstance(event, Rejected)} == {"in_use"}


def test_a_stalled_station_skips_frames_and_keeps_its_mobiles():
    rig = Rig()
    rig.mobile(4)
    rig.run(10)
    rig.mobile(4)
    assert rig.run(50, skipped=500)["pool1", 4] >= 25
    assert kinds(rig)[Joined] == 1
    assert rig.served["pool1", 4][-1] == 559


def test_the_clock_neither_drifts_nor_bursts():
    clock = FrameClock(20, 0)
    assert [clock.advance(frame * 20 + 19) for frame in range(1000)][-1] == (19_980, 0)
    assert clock.advance(22_005) == (22_000, 100)
    assert clock.next_due_ns == 22_020


@pytest.mark.parametrize("scheme", SCHEMES)
def test_frame_numbers_wrap(scheme):
    pool = VOICE | {"construction": "lte-hash", "l": 3, "sticky": True}
    rig = Rig(cell(pool, scheme=scheme), first_frame=2**32 - 100)
    rig.mobile(1, 2, 3)
    rig.run(10)
    assert rig.run(300) == {("voice", who): 300 for who in (1, 2, 3)}


@pytest.mark.parametrize("frame_ms", [1, 1000])
def test_the_shortest_and_longest_frames(frame_ms):
    rig = Rig(cell(frame_ms=frame_ms))
    rig.mobile(1)
    rig.run(5)
    assert rig.run(400)["pool1", 1] == 400


def test_a_reload_touches_only_the_changed_pool_even_on_a_shared_socket():
    rig = Rig(cell(VOICE, DATA))
    rig.mobile(1, 11, 14)
    rig.run(10)
    assert rig.station.reconfigure(cell(DATA | {"users": "11-13", "codes": "30-31"}, VOICE)) == [
        "data"
    ]
    delivered = rig.run(100)
    assert delivered["voice", 1] == 100
    assert delivered["data", 1] >= 70
    assert kinds(rig)[Dropped] == 2
    assert {(e.user, e.reason) for e in rig.events if isinstance(e, Rejected)} == {
        (14, "unknown_user")
    }


def test_a_reload_can_move_users_between_pools():
    rig = Rig(cell(VOICE, DATA))
    rig.mobile(1, 11)
    rig.run(10)
    rig.station.reconfigure(cell(VOICE | {"users": "11-14"}, DATA | {"users": "1-10"}))
    assert set(rig.run(60)) == {("voice", 1), ("data", 1)}


def test_a_mobile_that_cannot_keep_up_skips_frames_and_says_so():
    rig = Rig()
    mobile = rig.mobile(1)
    rig.run(5)
    for _ in range(100):
        rig.virtual.step()  # nobody listens
    rig.run(1)
    while mobile.busy:
        mobile.listen()
    assert mobile.work.skipped_mobile_frames == 76
    assert mobile.work.mobile_frames == 30


def test_churn_leaves_nothing_behind():
    rig = Rig()
    for turn in range(100):
        mobile = rig.mobile(turn % 10 + 1)
        Caller(rig.station, ("stranger", turn))
        rig.run(3)
        if turn % 2:
            mobile.remove([turn % 10 + 1], rig.virtual.now_ns)
            rig.virtual.dispatcher.notice(rig.ports[mobile])
            rig.run(1)
        rig.kill(mobile)
    rig.run(160)
    (pool,) = rig.station.roster.pools
    assert (rig.station.sessions, rig.station.roster.holders) == (1, {})
    assert (pool.attached, pool.listeners, pool.scheduler.latest.slot_of()) == (0, {}, {})


def test_on_a_bad_network_each_frame_that_arrives_is_delivered_once():
    rig = Rig()
    mobile = rig.mobile(4, impairment=Impairment(0.2, 0.1, 0.1, delay_ms=10))
    rig.run(100)
    arrived, receive, first = [], mobile.receive, rig.station.next_frame

    def noting(datagram, now_ns):
        if isinstance(message := Codec().decode(datagram), Frame) and message.number >= first:
            arrived.append(message.number)
        receive(datagram, now_ns)

    mobile.receive = noting
    rig.run(500)
    delivered = [frame for frame in rig.served["pool1", 4] if frame >= first]
    assert delivered == list(dict.fromkeys(arrived)) != sorted(delivered)
    assert len(delivered) < min(len(arrived), 450)
