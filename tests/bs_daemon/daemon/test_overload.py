"""Newcomers wait while the daemon has no time, and nobody waits for a stall."""

import asyncio
import json
import logging
import signal
import time

import pytest

from bs_daemon.daemon.admission import Admission, is_attach
from bs_daemon.daemon.logs import open_log
from bs_daemon.daemon.server import Server, bind
from bs_daemon.station.core import Station
from processes import monitoring
from protocol.support.network import resolve
from protocol.wire import messages as wire
from protocol.wire.codec import Codec
from rig import cell

PERIOD = 20_000_000


def frames(admission, loads, attached=True):
    for load in loads:
        admission.count_sending(int(load * PERIOD))
        admission.end_frame(attached)


@pytest.mark.parametrize("key", [None, b"a long enough shared key"])
def test_only_attach_waits(key):
    encode, token = Codec(key).encode, bytes(24)
    assert is_attach(encode(wire.Attach(token, 1, (4,), 1)))
    assert not is_attach(encode(wire.Attached(token, 1, 0, 4, 4, b"", cell().pools[0].layout)))
    assert not is_attach(encode(wire.Detach(token, 1, (4,))))


def test_stalls_close_no_door():
    admission = Admission(PERIOD)
    for _ in range(100):
        frames(admission, [0.7] * 4 + [100])
        assert admission.can_admit_at_once


def test_newcomers_get_only_the_spare_time():
    admission = Admission(PERIOD)
    frames(admission, [0.75] * 20)
    admission.count_newcomer(PERIOD // 20)
    assert admission.can_admit_at_once
    admission.count_newcomer(PERIOD // 19)
    assert not admission.can_admit_at_once


def test_those_who_wait_are_bounded_counted_and_served_when_there_is_room():
    admission = Admission(PERIOD)
    frames(admission, [0.9] * 20)
    for number in range(5000):
        admission.keep_waiting(b"", number)
    assert (admission.turned_away, admission.can_admit_waiting) == (5000 - 4096, False)
    frames(admission, [0.9] * 51)
    admission.keep_waiting(b"", "late")
    frames(admission, [0.1] * 20)
    assert (admission.turned_away, admission.can_admit_waiting) == (5000, True)
    assert admission.next_waiting().address == "late"


def test_work_that_may_grow_leaves_a_larger_reserve():
    admission = Admission(PERIOD)
    for _ in range(20):
        admission.count_work(int(0.6 * PERIOD))
        admission.end_frame(True)
    assert admission.overloaded


def test_an_empty_cell_admits_however_slow_it_is():
    admission = Admission(PERIOD)
    frames(admission, [3] * 20, attached=False)
    assert admission.can_admit_at_once


async def test_a_newcomer_waits_out_an_overload_and_the_old_mobile_stays(processes, capfd):
    class Slow(Station):
        extra_s = 0.0

        def tick(self, skipped=0):
            time.sleep(self.extra_s)
            return super().tick(skipped)

    async def until(condition):
        async with asyncio.timeout(30):
            while not condition():
                await asyncio.sleep(0.02)

    log, writer = open_log(logging.INFO)
    with bind(resolve("127.0.0.1:0")) as sock:
        station = Slow(cell())
        server = Server(station, sock, log)
        serving = asyncio.create_task(server.serve())
        old = processes.mobile(str(server.address), 1)
        await until(lambda: 1 in station.roster.holders)
        station.extra_s = 0.016
        await until(lambda: server.admission.overloaded)
        new = processes.mobile(str(server.address), 2)
        await until(lambda: server.drops()["busy"] > 2)
        assert list(station.roster.holders) == [1]
        station.extra_s = 0.0
        await until(lambda: "monitoring" in new.stderr)
        serving.cancel()
    writer.close(1)
    assert old.stderr.count("monitoring") == 1
    events = [json.loads(line)["event"] for line in capfd.readouterr().err.splitlines()]
    assert events.count("overloaded") == 1


@pytest.mark.long
def test_mobiles_that_ask_during_a_stall_get_in(processes):
    daemon = processes.daemon()
    monitoring(processes.mobile(daemon.address, 1))
    newcomers = [processes.mobile(daemon.address, user) for user in (2, 3)]
    for _ in range(3):
        daemon.pause(0.3)
        time.sleep(0.1)
    for mobile in newcomers:
        monitoring(mobile)
    assert "busy" not in daemon.finish(signal.SIGTERM)["drops"]
