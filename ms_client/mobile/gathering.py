"""The fast path for a process with many sockets in one pool: each frame is examined once for all.

A mobile still hears only the frames that reached its own socket, and its work is its own.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress

from ms_client.detect.detection import ReceiverOptions, Work
from ms_client.detect.slot_view import SharedSlotView
from ms_client.mobile.batch_receiver import BatchReceiver
from ms_client.mobile.pool_listener import CpuClock, Heard, PoolListener
from protocol.frame.levels import level_of
from protocol.wire.messages import Layout
from protocol.wire.schema import Malformed
from protocol.wire.serial import frames_after

_FRAMES_AWAITED = 2  # the newest, which may still be on their way to some sockets


class Gatherings:
    """Give `listener` to each `Endpoint`, and call `hear` whenever their sockets have been read."""

    def __init__(self) -> None:
        self._pools: dict[Layout, _Gathering] = {}
        self.origin: int | None = None  # if set, earlier frames are a warm-up, and not counted

    def listener(
        self, layout: Layout, options: ReceiverOptions, work: Work, cpu_clock: CpuClock | None
    ) -> PoolListener:
        if level_of(layout).has_noise or options.loss or cpu_clock:
            return PoolListener(layout, options, work, cpu_clock)
        if layout not in self._pools:
            self._pools[layout] = _Gathering(layout, work)
        return _Member(self._pools[layout], options, work)

    def hear(self, awaited: int = _FRAMES_AWAITED) -> Iterator[tuple[Heard, int]]:
        """Each frame's hits, and how many sockets they are from."""
        for gathering in self._pools.values():
            if gathering.arrived:
                yield from gathering.hear(awaited, self.origin)


class _Member(PoolListener):
    def __init__(self, gathering: "_Gathering", options: ReceiverOptions, work: Work) -> None:
        super().__init__(gathering.layout, options, work, None)
        self._gathering, self._arrived = gathering, gathering.arrived
        self._can_batch = False  # only one batch may borrow a mobile's state

    def add(self, user: int, identity: int, row: bytes) -> None:
        self._gathering.claim(identity)
        super().add(user, identity, row)
        self._gathering.note_change(self)

    def remove(self, user: int) -> None:
        self._gathering.identities.discard(self.receivers[user].identity)
        super().remove(user)
        self._gathering.note_change(self)

    def prepare(self) -> None:
        self._gathering.batch()

    def _take(self, number: int, body: bytes) -> None:
        self._arrived[number, body].append(self)


class _Gathering:
    def __init__(self, layout: Layout, work: Work) -> None:
        self.layout, self._work = layout, work
        self.arrived = defaultdict[tuple[int, bytes], list[PoolListener]](list)
        self.identities: set[int] = set()
        self._members: dict[PoolListener, None] = {}
        self._batch: BatchReceiver | None = None

    def claim(self, identity: int) -> None:
        if identity in self.identities:
            raise Malformed("two users with one identity")
        self.identities.add(identity)

    def note_change(self, member: PoolListener) -> None:
        if self._batch:
            self._batch.hand_back()
        self._batch, self._members[member] = None, None
        if not member.receivers:
            del self._members[member]
            for sockets in self.arrived.values():
                sockets[:] = [other for other in sockets if other is not member]

    def batch(self) -> BatchReceiver:
        if self._batch is None:
            receivers = [r for member in self._members for r in member.receivers.values()]
            self._batch = BatchReceiver(self.layout, receivers)
        return self._batch

    def hear(self, awaited: int, origin: int | None) -> Iterator[tuple[Heard, int]]:
        """In order, all frames but the `awaited` newest of those that some socket still lacks."""
        reference, _ = next(iter(self.arrived))
        frames = sorted(self.arrived, key=lambda frame: frames_after(frame[0], reference))
        for _ in range(awaited):
            if frames and len(self.arrived[frames[-1]]) < len(self._members):
                frames.pop()
        for behind, frame in zip(range(len(frames), 0, -1), frames, strict=True):
            sockets = self.arrived.pop(frame)
            if origin is not None and frames_after(frame[0], origin) < 0:
                with self._work.uncounted(), suppress(Malformed):
                    self._hear(*frame, sockets)
            elif behind > level_of(self.layout).backlog_frames:
                self._work.skipped_mobile_frames += sum(len(s.receivers) for s in sockets)
            elif sockets:
                try:
                    yield from self._hear(*frame, sockets)
                except Malformed:
                    self._work.dropped_datagrams += len(sockets)

    def _hear(
        self, number: int, body: bytes, sockets: list[PoolListener]
    ) -> list[tuple[Heard, int]]:
        if len(sockets) == len(self._members):
            hits = self.batch().hear(SharedSlotView(self.layout, number, body), self._work)
            self._work.mobile_frames += len(self.identities)
            return [(Heard(self.layout, number, hits), len(sockets))]
        self.batch().hand_back()
        return [(socket.hear(number, body), 1) for socket in sockets]
