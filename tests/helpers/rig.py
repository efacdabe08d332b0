"""The cores on a virtual clock, and a hand-driven client, for tests with no sockets."""

from collections import Counter, defaultdict
from itertools import count

from bs_daemon.cell.pool_plan import plan_cell
from bs_daemon.cell.settings import parse_settings
from bs_daemon.station.core import Station
from ms_client.detect.detection import ReceiverOptions
from ms_client.mobile.endpoint import Endpoint
from ms_client.mobile.pool_listener import Heard
from ms_client.mobile.traffic import Voice
from protocol.wire import messages as wire
from protocol.wire.codec import Codec
from walsh_lab.simulation.observer import Described, Observed, Observer
from walsh_lab.simulation.scoring import Scorer
from walsh_lab.simulation.virtual_cell import VirtualCell


def cell(*pools, **station):
    pools = pools or [{"users": "1-10", "codes": "8-12"}]
    return plan_cell(parse_settings({"station": station, "pool": list(pools)}))


class Rig:
    def __init__(self, planned=None, key=None, first_frame=0):
        self.key = key
        self.virtual = VirtualCell(
            Station(planned or cell(), key=key, seed=1, first_frame=first_frame)
        )
        self.virtual.connect(Observer(key, "observer"))
        self.scorer = Scorer(range(1, 5000))
        self.ports = {}
        self.events = []
        self.served = defaultdict(list)  # (pool, identity): frames
        self._seeds = count()

    @property
    def station(self):
        return self.virtual.station

    def mobile(self, *users, activity=1.0, impairment=None, **options):
        seed = str(next(self._seeds))
        endpoint = Endpoint(
            Voice(activity), ReceiverOptions(**options), key=self.key, link_seed=seed
        )
        endpoint.add(users, self.virtual.now_ns)
        self.ports[endpoint] = self.virtual.connect(endpoint, impairment, seed)
        return endpoint

    def kill(self, endpoint):
        endpoint.poll = lambda now_ns: []
        endpoint.receive = lambda datagram, now_ns: None
        endpoint.next_poll_ns = 2**63

    def run(self, frames, skipped=0):
        """Gives the frames delivered in this stretch, by pool and identity."""
        delivered = Counter()
        for index in range(frames):
            for event in self.virtual.step(0 if index else skipped):
                if isinstance(event, Heard):
                    self.scorer.hear(event)
                    for hit in event.hits:
                        delivered[event.layout.pool, hit.identity] += hit.intact
                        self.served[event.layout.pool, hit.identity].append(event.frame)
                elif isinstance(event, Observed):
                    self.scorer.observe(*event)
                elif isinstance(event, Described):
                    self.scorer.describe(event.pools)
                else:
                    self.events.append(event)
        return delivered


class Caller:
    """Speaks to a station message by message."""

    def __init__(self, station, address, key=None):
        self.station, self.address, self.codec = station, address, Codec(key)
        self.sent = []
        self._seq = count(1)
        (challenge,) = self.send(wire.Hello(bytes(8), wire.HELLO_PADDING))
        self.token = challenge.token

    def send(self, message):
        self.sent.append(self.codec.encode(message))
        return [self.codec.decode(r) for r in self.station.receive(self.sent[-1], self.address)]

    def request(self, kind, *fields):
        return self.send(kind(self.token, next(self._seq), *fields))
