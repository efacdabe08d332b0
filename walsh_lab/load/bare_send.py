"""What the kernel alone charges for a frame's datagrams: a bare `sendto` loop on loopback."""

import socket
import statistics
import time
from contextlib import ExitStack, suppress
from itertools import cycle, islice

from protocol.network import udp_socket

_ROUNDS = 15


def bare_send_ns(datagrams: int, size: int, sockets: int) -> float:
    """CPU time to send so many of this size round so many sockets; the median of a few rounds."""
    with ExitStack() as stack:
        sender, *sinks = [
            stack.enter_context(udp_socket(socket.AF_INET)) for _ in range(sockets + 1)
        ]
        for sink in sinks:
            sink.bind(("127.0.0.1", 0))
        sender.setblocking(True)
        addresses = list(islice(cycle([sink.getsockname() for sink in sinks]), datagrams))
        sendto, datagram, rounds = sender.sendto, bytes(size), []
        for _ in range(_ROUNDS):
            started = time.thread_time_ns()
            for address in addresses:
                sendto(datagram, address)
            rounds.append(time.thread_time_ns() - started)
            for sink in sinks:
                with suppress(BlockingIOError):
                    while True:
                        sink.recv(1)
    return statistics.median(rounds)
