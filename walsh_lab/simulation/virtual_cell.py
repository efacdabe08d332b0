"""The real station and client cores, joined without sockets, on a virtual clock."""

from collections.abc import Iterator

from bs_daemon.station.core import Station
from ms_client.run.dispatcher import Core, Dispatcher, Port
from ms_client.run.impairment import Impairment
from protocol.wire.observation import Timing, Vitals


class VirtualCell:
    """Replace `station` to restart it, or set it to None to stop it."""

    def __init__(self, station: Station) -> None:
        self.station: Station | None = station
        self.dispatcher = Dispatcher()
        self.now_ns = 0
        self._period_ns = station.cell.frame_ns
        self._ports: list[Port] = []
        self._addresses: dict[Port, int] = {}

    def connect(self, core: Core, impairment: Impairment | None = None, seed: str = "") -> Port:
        port = self.dispatcher.connect(core, impairment, seed)
        self._addresses[port] = len(self._ports)
        self._ports.append(port)
        return port

    def exchange(self) -> None:
        """Pass requests and replies until nothing more is due."""
        while leaving := self.dispatcher.outgoing(self.now_ns):
            for port, datagram in leaving:
                if self.station:
                    self._deliver(port, self.station.receive(datagram, self._addresses[port]))

    def step(self, skipped: int = 0) -> Iterator[object]:
        """One frame, after `skipped` that the station slept through. Gives the cores' events."""
        self.now_ns += skipped * self._period_ns
        self.exchange()
        if station := self.station:
            broadcasts = station.tick(skipped)
            broadcasts.append(station.report(Timing(self.now_ns, False, skipped), Vitals()))
            station.take_changes()
            for datagrams, addresses, _ in broadcasts:
                for address in addresses:
                    assert isinstance(address, int)
                    self._deliver(self._ports[address], datagrams)
        self.now_ns += self._period_ns
        return self.dispatcher.events()

    def _deliver(self, port: Port, datagrams: list[bytes]) -> None:
        for datagram in datagrams:
            self.dispatcher.arrive(port, datagram, self.now_ns)
        self.dispatcher.notice(port)
