"""Messages that are well formed and still make no sense, and pools that nobody listens to."""

import pytest

from bs_daemon.station.core import Station
from ms_client.detect.detection import ReceiverOptions
from ms_client.mobile.endpoint import Endpoint
from ms_client.mobile.traffic import Voice
from protocol.schemes import SCHEMES
from protocol.wire import messages as wire
from protocol.wire.codec import Codec, pack_record
from protocol.wire.observation import Report, Timing, Vitals
from rig import Caller, Rig, cell

TREE = {"users": "1-9", "codes": "32-47", "numbering": "ovsf", "factors": [64, 32]}


def test_a_second_user_with_one_identity_is_dropped():
    station, codec = Station(cell({"users": "1-20", "codes": "8-17"}), seed=1), Codec()
    endpoint = Endpoint(Voice(1.0), ReceiverOptions(shared=True), link_seed="a")
    endpoint.add(range(1, 21), 0)
    for _ in range(3):
        for request in endpoint.poll(0):
            for reply in map(codec.decode, station.receive(request, 0)):
                if isinstance(reply, wire.Attached) and reply.user == 20:
                    reply = reply._replace(identity=1)
                endpoint.receive(codec.encode(reply), 0)
    for datagram in station.tick()[0].datagrams:
        endpoint.receive(datagram, 0)
    endpoint.listen()
    work = endpoint.work
    assert (endpoint.attached, work.dropped_datagrams, work.mobile_frames) == (19, 1, 19)


@pytest.mark.parametrize(("sizes", "served"), [("1f", 2), ("20", 0), ("f0", 0)])
def test_a_wanted_size_that_the_pool_lacks_drops_the_demand(sizes, served):
    station = Station(cell(TREE), seed=1)
    caller = Caller(station, 0)
    caller.request(wire.Attach, (1, 2), 1)
    replies = caller.request(wire.Demand, (1, 2), 0, (b"\1", b"\1"), (b"", bytes.fromhex(sizes)))
    station.tick()
    assert station.roster.pools[0].counts.sent == served
    assert (len(replies), station.drops["malformed"]) == ((1, 0) if served else (0, 1))


@pytest.mark.parametrize(
    "pool", [TREE, {"users": "1-9", "codes": "8-12", "construction": "nr-hash-scattered", "l": 2}]
)
def test_a_refusal_gives_the_level_as_a_number(pool):
    (refused,) = Caller(Station(cell(pool), seed=1), 0).request(wire.Attach, (1,))
    assert "protocol revision 1:" in refused.detail


@pytest.mark.parametrize("scheme", SCHEMES)
def test_an_empty_pool_reports_what_a_silent_one_would(scheme):
    empty, silent = Rig(cell(scheme=scheme)), Rig(cell(scheme=scheme))
    silent.mobile(1, activity=0.0)
    for rig in (empty, silent):
        rig.run(45)
    ours, theirs = (rig.station.roster.pools[0] for rig in (empty, silent))
    assert ours.counts == theirs.counts
    assert ours.truth() == theirs.truth()._replace(attached=0)
    (feed,) = map(Codec().decode, empty.station.report(Timing(), Vitals()).datagrams)
    assert feed.body == pack_record(Report(1, Timing(), Vitals(), (ours.truth(),)))
    empty.mobile(2)
    assert empty.run(10)["pool1", 2] > 0
