"""The mobiles of one socket that listen to one pool: from frame parts to hits."""

import random
from collections import deque
from collections.abc import Callable, Collection, Sequence
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from ms_client.detect.channel import Channel, fastest_channel
from ms_client.detect.chip_view import ChipView
from ms_client.detect.detection import Hit, ReceiverOptions, Work
from ms_client.detect.slot_view import SharedSlotView, SlotView, shared_view
from ms_client.mobile.batch_receiver import SMALLEST_BATCH, BatchReceiver
from ms_client.mobile.own_code_receiver import OwnCodeReceiver
from ms_client.mobile.receiver import Receiver
from protocol.air.arrays import Samples
from protocol.air.chips import read_chips
from protocol.codes import codes_of
from protocol.frame.levels import level_of
from protocol.frame.slots import HAS_KERNEL
from protocol.wire.messages import Frame, Layout
from protocol.wire.parts import Assembler
from protocol.wire.schema import Malformed
from protocol.wire.serial import frames_after

CpuClock = Callable[[], int]

_REORDER_FRAMES = 256
# Prime, so that the timed frames do not keep step with refreshes or hashes.
_TIME_EVERY = 53
_MOST_TIMED = 128  # mobiles in one frame


class Heard(NamedTuple):
    layout: Layout
    frame: int
    hits: Sequence[Hit]


@lru_cache(maxsize=1024)
def _one_copy(layout: Layout) -> Layout:
    """Return the first equal layout, so that listeners find their shared views by identity."""
    return layout


def _no_clock() -> int:
    return 0


_recent_chips: deque[tuple[bytes, Samples]] = deque(maxlen=4)


def _chips_of(body: bytes) -> Samples:
    """Return a frame's chips, read once for all sockets. Comparing is far quicker than hashing."""
    for known, chips in tuple(_recent_chips):
        if known == body:
            return chips
    _recent_chips.appendleft((body, chips := read_chips(body)))
    return chips


class PoolListener:
    def __init__(
        self, layout: Layout, options: ReceiverOptions, work: Work, cpu_clock: CpuClock | None
    ) -> None:
        self.layout = _one_copy(layout)
        self.codes = codes_of(layout)
        self.receivers: dict[int, Receiver] = {}
        self._identities: set[int] = set()
        self.backlog: list[tuple[int, bytes]] = []
        self._channels: dict[int, Channel] = {}
        self._loss_dice: dict[int, random.Random] = {}
        self._options, self._work, self._cpu_clock = options.in_pool(layout), work, cpu_clock
        self._level = level_of(layout)
        self._assembler = Assembler()
        self._newest: int | None = None
        self._missing = 0  # bit i: the frame i before the newest has not come
        self._frames_heard = 0
        is_clean = not (options.loss or self._level.has_noise)
        self._can_batch = HAS_KERNEL and options.shared and is_clean
        self._batch: BatchReceiver | None = None

    def add(self, user: int, identity: int, row: bytes) -> None:
        if user in self.receivers:
            self.remove(user)
        if identity in self._identities:
            raise Malformed("two users with one identity")
        self._identities.add(identity)
        options = self._options
        self.receivers[user] = (OwnCodeReceiver if self.layout.own_codes else Receiver)(
            self.layout,
            identity,
            row,
            early_stop=options.early_stop,
            work=self._work,
            fallback=options.fallback,
            hint_fallback=options.hint_fallback,
        )
        self._seed_losses(user)
        self._drop_batch()
        if self._level.has_noise:
            self._channels[user] = fastest_channel(self._options, user)

    def _seed_losses(self, user: int) -> None:
        if self._options.loss:
            self._loss_dice[user] = random.Random(f"loss {self._options.seed} {user}")

    def rewind(self) -> None:
        """After a warm-up: lose and time the same frames as a run that had none."""
        self._frames_heard = 0
        for user in self.receivers:
            self._seed_losses(user)

    def stand(self, user: int, geometry_db: float) -> None:
        if self._level.has_noise:
            self._channels[user].stand_at(geometry_db)

    def remove(self, user: int) -> None:
        self._identities.remove(self.receivers.pop(user).identity)
        self._channels.pop(user, None)
        self._drop_batch()

    def receive(self, part: Frame) -> None:
        body = part.body if part.parts == 1 else self._assembler.add(part)
        if body is not None and self._is_new(part.number):
            self._take(part.number, body)

    def _take(self, number: int, body: bytes) -> None:
        self.backlog.append((number, body))
        if len(self.backlog) > self._level.backlog_frames:
            self.backlog.pop(0)
            self._work.skipped_mobile_frames += len(self.receivers)

    def hear_next(self) -> Heard:
        return self.hear(*self.backlog.pop(0))

    def hear(self, number: int, body: bytes) -> Heard:
        if self._level.sends_chips:
            return self.hear_chips(number, _chips_of(body))
        self._frames_heard += 1
        layout, listening = self.layout, self._listening()
        timed = self._frames_heard % _TIME_EVERY == 2
        hits: Sequence[Hit]
        if self._cpu_clock and (timed or not self._options.shared):
            hits = self._hear_timed(self._cpu_clock, listening.values(), number, body)
        elif batch := self._batch or self.prepare():
            hits = batch.hear(SharedSlotView(layout, number, body), self._work)
        else:
            view = (shared_view if self._options.shared else SlotView)(layout, number, body)
            hits = [hit for receiver in listening.values() if (hit := receiver.hear(view))]
        self._work.mobile_frames += len(listening)
        return Heard(layout, number, hits)

    def prepare(self) -> BatchReceiver | None:
        """Set up the fast path, if there is one, so that no frame has to wait for that."""
        if self._can_batch and not self._batch and len(self.receivers) >= SMALLEST_BATCH:
            self._batch = BatchReceiver(self.layout, self.receivers.values())
        return self._batch

    def _drop_batch(self) -> None:
        if self._batch:
            self._batch.hand_back()
        self._batch = None

    def _hear_timed(
        self, clock: CpuClock, receivers: Collection[Receiver], number: int, body: bytes
    ) -> list[Hit]:
        """Return the hits, timing mobiles that share nothing, as a lone mobile would work."""
        if self._batch:
            self._batch.hand_back()
        layout = self.layout
        alone = list(islice(receivers, _MOST_TIMED if self._options.shared else None))
        started = clock()
        hits = [hit for r in alone if (hit := r.hear(SlotView(layout, number, body)))]
        self._work.cpu_ns += clock() - started
        self._work.timed_frames += len(alone)
        view = shared_view(layout, number, body)
        for receiver in islice(receivers, len(alone), None):
            if hit := receiver.hear(view):
                hits.append(hit)
        return hits

    def hear_chips(self, number: int, chips: Samples) -> Heard:
        """Each mobile passes the chips through its own channel, and decodes them alone."""
        work, clock, hits = self._work, self._cpu_clock or _no_clock, []
        listening, gates = self._listening(), self._options.gates
        for user, receiver in listening.items():
            channel = self._channels[user]
            received = channel(chips)
            started, before = clock(), work.decodes + work.control_decodes
            hit = receiver.hear(ChipView(self.layout, number, received, gates, channel.profile))
            work.cpu_ns += clock() - started
            work.rake_fingers += channel.profile.fingers
            work.decodes_spread.add(work.decodes + work.control_decodes - before)
            if hit:
                hits.append(hit)
        work.mobile_frames += len(listening)
        work.timed_frames += len(listening) if self._cpu_clock else 0
        return Heard(self.layout, number, hits)

    def _listening(self) -> dict[int, Receiver]:
        """The mobiles that get this frame."""
        if not (loss := self._options.loss):
            return self.receivers
        return {u: r for u, r in self.receivers.items() if self._loss_dice[u].random() >= loss}

    def _is_new(self, number: int) -> bool:
        """Note a frame's number. Return False for a duplicate, or one too old to tell."""
        if number - 1 == self._newest and not self._missing:
            self._newest = number
            return True
        ahead = _REORDER_FRAMES if self._newest is None else frames_after(number, self._newest)
        if ahead > 0:
            self._newest = number
            gap = min(ahead, _REORDER_FRAMES)
            self._missing = (self._missing << gap | (1 << gap) - 2) % (1 << _REORDER_FRAMES)
            return True
        if -ahead >= _REORDER_FRAMES or not self._missing >> -ahead & 1:
            return False
        self._missing ^= 1 << -ahead
        return True
