"""What the station does with strangers, replays and junk."""

import os
import random

import msgpack
import pytest

from bs_daemon.station.core import Station
from ms_client.mobile.endpoint import Endpoint
from ms_client.mobile.traffic import Voice
from protocol.support import limits
from protocol.wire import messages as wire
from protocol.wire.codec import Codec
from protocol.wire.observation import Timing, Vitals
from rig import Caller, Rig, cell
from walsh_lab.live.terminal_view import Watch
from walsh_lab.simulation.observer import Described, Observed, Observer

KEY = b"sixteen or more bytes"
ALWAYS = (b"\xff" * 16,)
FUZZ_ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "4000"))


def test_an_unproved_address_gets_no_more_than_it_sent_and_leaves_no_state():
    station, codec, token = Station(cell()), Codec(), bytes(24)
    for message in [
        wire.Hello(bytes(8), b""),
        wire.Hello(bytes(8), wire.HELLO_PADDING),
        wire.Attach(token, 1, (1,)),
        wire.Attach(Caller(station, "elsewhere").token, 1, (1,)),
        wire.Demand(token, 1, (), 0, ()),
        wire.Detach(token, 1, ()),
        wire.Observe(token, 1, True, ""),
    ]:
        datagram = codec.encode(message)
        assert sum(map(len, station.receive(datagram, "stranger"))) <= len(datagram)
    assert (station.sessions, station.tick(), station.observed) == (0, [], False)


def test_nobody_can_detach_or_steer_anothers_attachment():
    station = Station(cell())
    owner, other = Caller(station, "owner"), Caller(station, "other")
    owner.request(wire.Attach, (1,))
    other.request(wire.Detach, (1,))
    other.request(wire.Demand, (1,), 0, ALWAYS)
    assert other.send(wire.Detach(owner.token, 99, (1,))) == []
    (broadcast,) = station.tick()
    assert list(broadcast.addresses) == ["owner"]
    assert not broadcast.pool.scheduler.latest.served


def test_retries_are_idempotent_and_replays_do_nothing():
    station = Station(cell(), key=KEY)
    owner = Caller(station, "owner", KEY)
    first, again = owner.request(wire.Attach, (1,)), owner.request(wire.Attach, (1,))
    assert first[0][2:] == again[0][2:]
    assert station.roster.pools[0].attached == 1
    owner.request(wire.Demand, (1,), 0, ALWAYS)
    owner.request(wire.Detach, (1,))
    for _ in range(400):  # while the session lasts, and long after
        for datagram in owner.sent:
            station.receive(datagram, "owner")
        assert station.tick() == []
    assert station.sessions == 0


@pytest.mark.parametrize("key", [None, b"another key altogether"])
def test_without_the_key_there_is_no_answer(key):
    station = Station(cell(), key=KEY)
    assert station.receive(Codec(key).encode(wire.Hello(bytes(8), bytes(99))), "stranger") == []
    assert station.drops == {"unauthenticated": 1}


def test_a_keyed_cell_serves():
    rig = Rig(key=KEY)
    rig.mobile(1)
    assert rig.run(20)["pool1", 1] == rig.scorer.counts["delivered"] == 18


def test_limits_refuse(monkeypatch):
    station = Station(cell())
    assert station.receive(bytes(1401), "large") == []
    observers = [Caller(station, i).request(wire.Observe, False, "") for i in range(17)]
    assert [type(replies[0]) for replies in observers] == [wire.Ack] * 16 + [wire.Refused]
    chatty = Caller(station, "chatty")
    assert sum(len(chatty.request(wire.Detach, ())) for _ in range(500)) == 200
    monkeypatch.setattr(limits, "MAX_SESSIONS", station.sessions)
    assert Caller(station, "one more").request(wire.Attach, (1,)) == []
    assert station.drops == {"oversized": 1, "rate": 300, "full": 1}


ODD_VALUES = [None, True, -1, 0, 1, 3, 63, 4000, 2**32 - 1, 2**64 - 1, 1.5, "", "chips", "bitmap"]
ODD_VALUES += ["all", "nr-hash", b"", b"\xff" * 9, [], [0], [[1]], {}, msgpack.ExtType(1, b"x")]


def mutated(datagram, dice):
    """Damage the bytes, or one field at any depth, even inside a body."""
    if dice.random() < 0.4:
        at = dice.randrange(len(datagram) or 1)
        return (
            datagram[:at] + dice.randbytes(dice.randint(0, 2)) + datagram[at + dice.randint(0, 2) :]
        )
    holder = fields = msgpack.unpackb(datagram)
    while isinstance(holder[index := dice.randrange(len(holder))], list) and holder[index]:
        holder = holder[index]
    nested = holder is fields and fields[1:2] in (["feed"], ["description"]) and index == 6
    holder[index] = mutated(holder[index], dice) if nested else dice.choice(ODD_VALUES)
    return msgpack.packb(fields)


@pytest.mark.parametrize(
    ("scheme", "air", "keys"),
    [
        *((name, "codes", {}) for name in ("pooled-blind", "pooled-signalled", "bitmap-changes")),
        *((name, "codes", {}) for name in ("hinted:1", "ordered-blind")),
        ("bitmap", "chips", {}),
        ("hinted:2", "codes", {"numbering": "ovsf", "codes": "8-15", "factors": [64, 16]}),
    ],
)
def test_fuzzed_datagrams_crash_neither_end(scheme, air, keys):
    """Real conversations with a third of the datagrams damaged, so that deep states are reached."""
    dice, damaged, heard = random.Random(scheme), 0, 0
    planned = cell(
        {"users": "1-10", "codes": "8-12"} | keys, scheme=scheme, air=air, max_datagram=65_000
    )
    while damaged < FUZZ_ROUNDS:
        station, watch = Station(planned, seed=damaged), Watch(None, [])
        mobile, observer = Endpoint(Voice(0.9), link_seed="m"), Observer(link_seed="o")
        mobile.add([1, 2], 0)
        observer.ask_for_rows("pool1")

        def noisy(datagram):
            nonlocal damaged
            count = dice.randint(0, 1) * 3
            damaged += count
            return [*(mutated(datagram, dice) for _ in range(count)), datagram]

        for now_ns in range(0, 300_000_000, 20_000_000):
            cores = {"mobile": mobile, "observer": observer}
            down = [
                (address, reply)
                for address, core in cores.items()
                for request in core.poll(now_ns)
                for datagram in noisy(request)
                for reply in station.receive(datagram, address)
            ]
            for datagrams, addresses, _ in [*station.tick(), station.report(Timing(), Vitals())]:
                down += [(address, datagram) for address in addresses for datagram in datagrams]
            for address, reply in down:
                for datagram in noisy(reply):
                    cores[address].receive(datagram, now_ns)
            mobile.listen()
            for event in observer.listen():
                if isinstance(event, Described):
                    watch.describe(event)
                elif isinstance(event, Observed):
                    watch.observe(event)
            watch.render(60, 20, "")
        heard += mobile.work.mobile_frames
    assert heard > 20
