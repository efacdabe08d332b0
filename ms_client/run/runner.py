"""The UDP runner: a socket for each client core, all in one thread."""

import selectors
import socket
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Self

from ms_client.run.dispatcher import Core, Dispatcher, Port
from ms_client.run.impairment import Impairment
from protocol.support.network import Address, Inbox, kernel_drops, udp_socket

_READS_PER_TURN = 4096
_READS_WORTH_BATCHING = 12


class Runner:
    """Runs endpoints over UDP in one thread, with a socket for each.

    `connect` each `Endpoint`, and then call `step` in a loop. It sends, receives, and yields what
    the mobiles report.

    Parameters:
        server: the daemon's address, as `protocol.support.network.resolve_server` returns it.

    >>> import socket
    >>> from ms_client import Endpoint, Runner, Voice
    >>> from protocol.support.network import resolve_server
    >>> with socket.socket(type=socket.SOCK_DGRAM) as silent_station:
    ...     silent_station.bind(("127.0.0.1", 0))
    ...     host, port = silent_station.getsockname()
    ...     with Runner(resolve_server(f"{host}:{port}")) as runner:
    ...         _ = runner.connect(Endpoint(Voice(0.4)))
    ...         list(runner.step(most_wait_s=0))
    []
    """

    def __init__(self, server: Address) -> None:
        self.dispatcher = Dispatcher()
        # How long a timer may wait for a datagram to wake us: waking costs more than most work.
        self.slack_ns = 0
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
        port = self.dispatcher.connect(core, impairment, seed)
        self._sockets[port] = sock = udp_socket(self._server.family)
        sock.connect(self._server.sockaddr)
        self._selector.register(sock, selectors.EVENT_READ, (port, Inbox(sock)))
        return port

    @property
    def kernel_drops(self) -> int:
        return sum(map(kernel_drops, self._sockets.values()))

    def step(self, most_wait_s: float) -> Iterator[object]:
        """Wait, receive and send, giving the cores' events on the way. Run it to its end."""
        dispatcher = self.dispatcher
        due_ns = dispatcher.next_due_ns
        wait_s = min(most_wait_s, max(0, due_ns + self.slack_ns - time.monotonic_ns()) / 1e9)
        ready = self._selector.select(wait_s)
        now_ns = time.monotonic_ns()
        # Most sockets hold one datagram. Finishing with each while it is in the processor's
        # cache, and then asking which hold more, is far cheaper than a failed read of each.
        for key, _ in ready:
            port, inbox = key.data
            for datagram in inbox.read():
                dispatcher.arrive(port, datagram, now_ns)
            if port.core.busy:
                yield from port.core.listen()
            dispatcher.notice(port)
        for key, _ in self._selector.select(0) if ready else ():
            self._drain(*key.data)
        for port, datagram in dispatcher.outgoing(time.monotonic_ns()):
            with suppress(OSError):
                self._sockets[port].send(datagram)
        yield from dispatcher.events()

    def _drain(self, port: Port, inbox: Inbox) -> None:
        now_ns, reads = time.monotonic_ns(), 0
        while reads < _READS_PER_TURN and (datagrams := inbox.read()):
            reads += 1
            for datagram in datagrams:
                self.dispatcher.arrive(port, datagram, now_ns)
        if reads >= _READS_WORTH_BATCHING and not inbox.batched:
            inbox.accept_batches()
        self.dispatcher.notice(port)
