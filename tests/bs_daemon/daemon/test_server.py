"""Sending, over real sockets."""

import asyncio
import logging
import socket
import time
from contextlib import ExitStack
from itertools import count

import pytest

from bs_daemon.daemon.logs import open_log
from bs_daemon.daemon.sender import Sender
from bs_daemon.daemon.server import Server, bind
from bs_daemon.station.core import Broadcast, Station
from protocol.support.network import Inbox, resolve
from rig import cell


@pytest.mark.parametrize("host", ["127.0.0.1", "[::1]"])
@pytest.mark.parametrize("sizes", [[50], [900, 30], [900, 900, 30], [30, 900, 900], [900] * 70])
def test_every_way_of_sending_gives_everyone_the_same_datagrams(host, sizes):
    datagrams = [bytes([index]) * size for index, size in enumerate(sizes)]
    with ExitStack() as stack:
        source, *sinks = [stack.enter_context(bind(resolve(f"{host}:0"))) for _ in range(21)]
        assert Sender(source).send(datagrams, [sink.getsockname() for sink in sinks]) == 0
        for index, sink in enumerate(sinks):
            sink.settimeout(5)
            inbox, received = Inbox(sink), []
            if index % 2:
                inbox.accept_batches()
            while len(received) < len(datagrams) and (more := inbox.read()):
                received += more
            assert received == datagrams


async def serve_briefly(sock):
    log, writer = open_log(logging.INFO)
    server = Server(Station(cell()), sock, log)
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(server.serve(), 0.2)
    writer.close(1)
    return server


async def test_a_full_socket_drops_and_counts(capfd):
    class Full(socket.socket):
        def sendto(self, *_):
            raise BlockingIOError

        sendmsg = sendto

    with Full(fileno=bind(resolve("127.0.0.1:0")).detach()) as sock:
        server = await serve_briefly(sock)
        server._send(Broadcast([b"part"] * 3, [("127.0.0.1", 9)] * 2))
    assert server.counts.troubles["send_drops"] == 6
    assert server.counts.frames > 0


async def test_the_wall_clock_may_jump(capfd, monkeypatch):
    hours = count()
    monkeypatch.setattr(time, "time", lambda: 3600.0 * next(hours))
    monkeypatch.setattr(time, "time_ns", lambda: 3600 * 10**9 * next(hours))
    with bind(resolve("127.0.0.1:0")) as sock:
        server = await serve_briefly(sock)
    assert 0 < server.counts.frames + server.counts.troubles["skipped_frames"] < 3600 * 50
