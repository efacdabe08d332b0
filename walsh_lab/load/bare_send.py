"""The yardstick for the daemon's CPU time: a bare `sendto` loop on loopback.

It runs in short rounds all through the test, so that it meets the same machine as the daemon.
"""

import socket
import time
from contextlib import ExitStack, suppress
from itertools import cycle, islice

from protocol.support.network import udp_socket
from walsh_lab.load.loopback import free_loopback

MOST_SOCKETS = 1000
_ROUND = 100
_EVERY_S = 0.1


class BareSend:
    def __init__(
        self, sockets: int, stack: ExitStack, family: socket.AddressFamily = socket.AF_INET
    ) -> None:
        """`family` is the daemon's. The other is used if the host's loopback lacks it."""
        loopback = free_loopback(family)
        self._sender, *sinks = [
            stack.enter_context(udp_socket(loopback.family)) for _ in range(sockets + 1)
        ]
        self._sender.setblocking(True)
        for sink in sinks:
            sink.bind(loopback.sockaddr)
        self._sinks = cycle([(sink, sink.getsockname()) for sink in sinks])
        self._cpu_ns = self._datagrams = 0
        self._next_at = 0.0

    @property
    def ns_per_datagram(self) -> float | None:
        return self._cpu_ns / self._datagrams if self._datagrams else None

    def sample(self, size: int) -> None:
        """A round with datagrams of this size, if one is due."""
        if time.monotonic() < self._next_at:
            return
        self._next_at = time.monotonic() + _EVERY_S
        sinks, sendto, datagram = (
            list(islice(self._sinks, _ROUND)),
            self._sender.sendto,
            bytes(size),
        )
        started = time.thread_time_ns()
        for _, address in sinks:
            sendto(datagram, address)
        self._cpu_ns += time.thread_time_ns() - started
        self._datagrams += _ROUND
        for sink, _ in sinks:
            with suppress(BlockingIOError):
                sink.recv(1)
