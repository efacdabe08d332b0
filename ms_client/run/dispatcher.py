"""Timers and impairments for many client cores. Both sockets and the simulator sit behind it."""

import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import count
from typing import Protocol

from ms_client.mobile.connection import NEVER
from ms_client.run.impairment import Impairment


class Core(Protocol):
    next_poll_ns: int
    busy: bool

    def receive(self, datagram: bytes, now_ns: int) -> None: ...
    def poll(self, now_ns: int) -> list[bytes]: ...
    def listen(self) -> Sequence[object]: ...


@dataclass(slots=True, eq=False)
class Port:
    core: Core
    impairment: Impairment | None
    dice: random.Random | None
    timer_ns: int = NEVER


class Dispatcher:
    def __init__(self) -> None:
        self._timers: list[tuple[int, int, Port]] = []
        self._in_flight: list[tuple[int, int, Port, bytes, bool]] = []
        self._busy: dict[Port, None] = {}
        self._order = count()

    def connect(self, core: Core, impairment: Impairment | None = None, seed: str = "") -> Port:
        port = Port(core, impairment or None, random.Random(seed) if impairment else None)
        self.notice(port)
        return port

    def notice(self, port: Port) -> None:
        """Take note of a core's timer and events. Call it after changing the core from outside."""
        if port.core.busy:
            self._busy[port] = None
        if port.core.next_poll_ns < port.timer_ns:
            port.timer_ns = port.core.next_poll_ns
            heappush(self._timers, (port.timer_ns, next(self._order), port))

    @property
    def next_due_ns(self) -> int:
        if self._busy:
            return 0
        return min(queue[0][0] if queue else NEVER for queue in (self._timers, self._in_flight))

    def arrive(self, port: Port, datagram: bytes, now_ns: int) -> None:
        """Pass a datagram to a port's core. Call `notice` after the last of its arrivals."""
        if port.impairment is None:
            port.core.receive(datagram, now_ns)
        else:
            self._impair(port, datagram, now_ns, False)

    def outgoing(self, now_ns: int) -> list[tuple[Port, bytes]]:
        """Run what is due, and give the datagrams to send now."""
        leaving = []
        while self._timers and self._timers[0][0] <= now_ns:
            due_ns, _, port = heappop(self._timers)
            if due_ns != port.timer_ns:
                continue
            port.timer_ns = NEVER
            for datagram in port.core.poll(now_ns):
                if port.impairment is None:
                    leaving.append((port, datagram))
                else:
                    self._impair(port, datagram, now_ns, True)
            self.notice(port)
        while self._in_flight and self._in_flight[0][0] <= now_ns:
            _, _, port, datagram, outbound = heappop(self._in_flight)
            if outbound:
                leaving.append((port, datagram))
            else:
                port.core.receive(datagram, now_ns)
                self.notice(port)
        return leaving

    def events(self) -> Iterator[object]:
        """One turn of listening for each core that has something."""
        busy, self._busy = self._busy, {}
        for port in busy:
            if port.core.busy:
                yield from port.core.listen()
                self.notice(port)

    def _impair(self, port: Port, datagram: bytes, now_ns: int, outbound: bool) -> None:
        assert port.impairment is not None
        assert port.dice
        for delay_ns in port.impairment.delays_ns(port.dice):
            entry = now_ns + delay_ns, next(self._order), port, datagram, outbound
            heappush(self._in_flight, entry)
