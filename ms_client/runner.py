"""The UDP runner: a socket for each client core, all in one thread."""

import selectors
import socket
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Self

from ms_client.impairment import Impairment
from ms_client.switchboard import Core, Port, Switchboard
from protocol.network import Address, kernel_drops, udp_socket

_LARGEST_DATAGRAM = 65_535
_READS_PER_TURN = 4096


class Runner:
    def __init__(self, server: Address) -> None:
        self.board = Switchboard()
        self._server = server
        self._selector = selectors.DefaultSelector()
        self._sockets: dict[Port, socket.socket] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._selector.close()
        for sock in self._sockets.values():
            sock.close()

    def connect(self, core: Core, impairment: Impairment | None = None, seed: str = "") -> Port:
        port = self.board.connect(core, impairment, seed)
        self._sockets[port] = sock = udp_socket(self._server.family)
        sock.connect(self._server.sockaddr)
        self._selector.register(sock, selectors.EVENT_READ, (port, sock.recv))
        return port

    @property
    def kernel_drops(self) -> int:
        return sum(map(kernel_drops, self._sockets.values()))

    def step(self, most_wait_s: float) -> Iterator[object]:
        """Wait, receive, send, and give the cores' events; take them all before the next step."""
        board = self.board
        wait_s = min(most_wait_s, max(0, board.next_due_ns - time.monotonic_ns()) / 1e9)
        ready = self._selector.select(wait_s)
        now_ns = time.monotonic_ns()
        for key, _ in ready:
            port, recv = key.data
            for _ in range(_READS_PER_TURN):
                try:
                    datagram = recv(_LARGEST_DATAGRAM)
                except OSError:  # empty, or refused while no daemon is there: retries cover it
                    break
                board.arrive(port, datagram, now_ns)
        for port, datagram in board.outgoing(time.monotonic_ns()):
            with suppress(OSError):
                self._sockets[port].send(datagram)
        return board.events()
