"""The UDP runner: a socket for each client core, all in one thread."""

import selectors
import socket
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Self

from ms_client.impairment import Impairment
from ms_client.switchboard import Core, Port, Switchboard
from protocol.network import Address, accept_batches, kernel_drops, receive_batch, udp_socket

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
        self._selector.register(sock, selectors.EVENT_READ, (port, sock))
        accept_batches(sock)
        return port

    @property
    def kernel_drops(self) -> int:
        return sum(map(kernel_drops, self._sockets.values()))

    def step(self, most_wait_s: float) -> Iterator[object]:
        """Wait, receive and send, giving the cores' events on the way. Run it to its end."""
        board = self.board
        wait_s = min(most_wait_s, max(0, board.next_due_ns - time.monotonic_ns()) / 1e9)
        ready = self._selector.select(wait_s)
        now_ns = time.monotonic_ns()
        # Most sockets hold one datagram. Finishing with each while it is in the processor's
        # cache, and then asking which hold more, is far cheaper than a failed read of each.
        for key, _ in ready:
            port, sock = key.data
            self._read(port, sock, now_ns)
            if port.core.busy:
                yield from port.core.listen()
            board.notice(port)
        for key, _ in self._selector.select(0) if ready else ():
            port, sock = key.data
            now_ns = time.monotonic_ns()
            for _ in range(_READS_PER_TURN):
                if not self._read(port, sock, now_ns):
                    break
            board.notice(port)
        for port, datagram in board.outgoing(time.monotonic_ns()):
            with suppress(OSError):
                self._sockets[port].send(datagram)
        yield from board.events()

    def _read(self, port: Port, sock: socket.socket, now_ns: int) -> bool:
        try:
            datagrams = receive_batch(sock)
        except OSError:  # empty, or refused while no daemon is there: retries cover it
            return False
        for datagram in datagrams:
            self.board.arrive(port, datagram, now_ns)
        return True
