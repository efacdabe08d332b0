"""The UDP server: a socket and a timer around the station core."""

import asyncio
import resource
import socket
import time
from bisect import bisect_left
from collections import Counter
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from structlog.typing import FilteringBoundLogger

from bs_daemon.daemon.admission import Admission, is_attach
from bs_daemon.daemon.clock import FrameClock
from bs_daemon.daemon.journal import Journal
from bs_daemon.daemon.pcap import PcapWriter
from bs_daemon.daemon.peers import Peers
from bs_daemon.daemon.recorder import Recorder
from bs_daemon.daemon.sender import Sender
from bs_daemon.station.core import Broadcast, Station
from protocol.support.network import Address, kernel_drops, refusal_to_listen, udp_socket
from protocol.wire.observation import Timing, Vitals

LATENESS_BUCKETS_MS = (0.5, 1, 2, 5, 10, 20, 50, 100, 1000)
# The longest turn of reading, as a share of a frame. Under overload it is longer, since sessions
# end if their requests go unread.
_READ_SHARE, _READ_SHARE_OVERLOADED = 0.1, 0.3


@dataclass
class ServerCounts:
    frames: int = 0
    datagrams: int = 0
    udp_bytes: int = 0
    send_cpu_ns: int = 0
    lateness_ns: int = 0
    lateness: list[int] = field(default_factory=lambda: [0] * (len(LATENESS_BUCKETS_MS) + 1))
    # late_frames (which include the skipped), skipped_frames and send_drops
    troubles: Counter[str] = field(default_factory=Counter)


def bind(address: Address) -> socket.socket:
    sock = udp_socket(address.family)
    try:
        sock.bind(address.sockaddr)
    except OSError as error:
        sock.close()
        raise refusal_to_listen(f"cannot listen on {address}", error) from None
    return sock


@lru_cache(maxsize=1)
def _rss_bytes(second: int) -> int:
    """Return the memory in use, read once a second. getrusage has only an inherited peak."""
    try:
        with open("/proc/self/statm", "rb", buffering=0) as statm:
            return int(statm.read(64).split()[1]) * resource.getpagesize()
    except OSError:
        return 0


class Server:
    """The socket is used directly: a transport would queue without limit when it is full."""

    def __init__(self, station: Station, sock: socket.socket, log: FilteringBoundLogger) -> None:
        self.station = station
        self.address = Address(sock.family, sock.getsockname())
        self.counts = ServerCounts()
        self.admission = Admission(station.cell.frame_ns)
        self.pcap: PcapWriter | None = None
        self.recorder: Recorder | None = None
        self._sock, self._peers, self._sender = sock, Peers(sock), Sender(sock)
        self._journal = Journal(log, station, self.drops)
        self._clock = FrameClock(station.cell.frame_ns, 0)

    async def serve(self) -> None:
        """Run until cancelled."""
        loop = asyncio.get_running_loop()
        self._clock.next_due_ns = time.monotonic_ns()
        loop.add_reader(self._sock, self._read)
        try:
            while True:
                # Timers have a resolution of 1 ms, and may fire early.
                wait_ns = self._clock.next_due_ns - time.monotonic_ns()
                idle = wait_ns > 200_000 and not self.admission.can_admit_waiting
                await asyncio.sleep(max(0.001, wait_ns / 1e9) if idle else 0)
                if time.monotonic_ns() >= self._clock.next_due_ns:
                    self._send_frame()
                self._admit_waiting()
        finally:
            loop.remove_reader(self._sock)

    def drops(self) -> Counter[str]:
        """Datagrams that were sent to us and not acted on, by reason."""
        ours = Counter(kernel=kernel_drops(self._sock), busy=self.admission.turned_away)
        return self.station.drops + ours

    def vitals(self) -> Vitals:
        counts = self.counts
        return Vitals(
            cpu_ns=time.process_time_ns(),
            send_cpu_ns=counts.send_cpu_ns,
            datagrams=counts.datagrams,
            udp_bytes=counts.udp_bytes,
            send_drops=counts.troubles["send_drops"],
            kernel_drops=kernel_drops(self._sock),
            rss_bytes=_rss_bytes(int(time.monotonic())),
            turned_away=self.admission.turned_away,
        )

    def _read(self) -> None:
        """A bounded turn, so that no flood can hold up a frame for long.

        It gets its share even when a frame is due, or an overload would time everyone out.
        """
        admission, started_ns, admitting_ns = self.admission, time.monotonic_ns(), 0
        share = _READ_SHARE_OVERLOADED if admission.overloaded else _READ_SHARE
        until_ns = started_ns + share * self._clock.period_ns
        while time.monotonic_ns() < until_ns:
            try:
                datagram, address = self._peers.receive()
            except OSError:
                break
            if self.pcap:
                self.pcap.add(datagram, *self._peers.ends(address))
            if not is_attach(datagram):
                self._answer(datagram, address)
            elif admission.can_admit_at_once:
                admitting_ns += self._admit(datagram, address)
            else:
                admission.keep_waiting(datagram, address)
        admission.count_work(time.monotonic_ns() - started_ns - admitting_ns)

    def _admit_waiting(self) -> None:
        """A bounded turn as well, so that the socket is read in between."""
        until_ns = time.monotonic_ns() + _READ_SHARE * self._clock.period_ns
        while self.admission.can_admit_waiting and time.monotonic_ns() < until_ns:
            datagram, address, _ = self.admission.next_waiting()
            self._admit(datagram, address)

    def _admit(self, datagram: bytes, address: Any) -> int:
        """Answers an `attach`, and gives the time that took."""
        started_ns = time.monotonic_ns()
        self._answer(datagram, address)
        spent_ns = time.monotonic_ns() - started_ns
        self.admission.count_newcomer(spent_ns)
        return spent_ns

    def _answer(self, datagram: bytes, address: Any) -> None:
        self._send(Broadcast(self.station.receive(datagram, address), (address,)))

    def _send_frame(self) -> None:
        station, counts, started_ns = self.station, self.counts, time.monotonic_ns()
        due_ns, skipped = self._clock.advance(started_ns)
        broadcasts = station.tick(skipped)
        made_ns, before_ns = time.monotonic_ns(), time.thread_time_ns()
        for broadcast in broadcasts:
            self._send(broadcast)
        counts.send_cpu_ns += time.thread_time_ns() - before_ns
        now_ns = time.monotonic_ns()

        late = now_ns > self._clock.next_due_ns
        counts.frames += 1
        counts.troubles["late_frames"] += late + skipped
        counts.troubles["skipped_frames"] += skipped
        counts.lateness_ns += now_ns - due_ns
        counts.lateness[bisect_left(LATENESS_BUCKETS_MS, (now_ns - due_ns) / 1e6)] += 1
        for datagrams, addresses, _ in broadcasts:
            counts.datagrams += len(datagrams) * len(addresses)
            counts.udp_bytes += sum(map(len, datagrams)) * len(addresses)
        if station.observed:
            self._send(station.report(Timing(due_ns, late, skipped), self.vitals()))
        if self.recorder:
            self.recorder.add(station.last_frame)
        self._journal.after_frame(station.last_frame, now_ns, counts.troubles)
        self.admission.count_sending(now_ns - made_ns)
        self.admission.count_work(made_ns - started_ns + time.monotonic_ns() - now_ns)
        self.admission.end_frame(anyone_attached=bool(station.roster.holders))
        self._journal.note_admission(self.admission, now_ns)

    def _send(self, broadcast: Broadcast) -> None:
        datagrams, addresses, pool = broadcast
        if dropped := self._sender.send(datagrams, addresses):
            self.counts.troubles["send_drops"] += dropped
            if pool:
                pool.counts.send_drops += dropped
        if self.pcap and not self.pcap.full:
            for theirs, ours in map(self._peers.ends, addresses):
                for datagram in datagrams:
                    self.pcap.add(datagram, ours, theirs)
