"""The mobiles of one socket that listen to one pool: from frame parts to hits."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from ms_client.channel import Channel
from ms_client.chip_view import ChipView
from ms_client.detection import Hit, ReceiverOptions, Work
from ms_client.receiver import Receiver
from ms_client.slot_view import SlotView
from protocol.air.arrays import Samples
from protocol.air.chips import read_chips
from protocol.layout import CHIPS
from protocol.messages import Frame, Layout
from protocol.parts import Assembler
from protocol.serial import frames_after

CpuClock = Callable[[], int]

_REORDER_FRAMES = 256
_BACKLOG_FRAMES = {False: 25, True: 5}  # at code level and at chip level
# Prime, so that the timed frames do not keep step with refreshes or hashes.
_TIME_EVERY = 53


class Heard(NamedTuple):
    layout: Layout
    frame: int
    hits: list[Hit]


class Tuner:
    def __init__(
        self, layout: Layout, options: ReceiverOptions, work: Work, cpu_clock: CpuClock | None
    ) -> None:
        self.layout = layout
        self.receivers: dict[int, Receiver] = {}
        self.backlog: deque[tuple[int, bytes]] = deque()
        self._channels: dict[int, Channel] = {}
        self._options, self._work, self._cpu_clock = options, work, cpu_clock
        self._chips = layout.air == CHIPS
        self._assembler = Assembler()
        self._newest: int | None = None
        self._seen = 0  # bit i: the frame i before the newest
        self._frames_heard = 0

    def add(self, user: int, identity: int, row: bytes) -> None:
        early_stop = self._options.early_stop
        self.receivers[user] = Receiver(self.layout, identity, row, early_stop, self._work)
        if self._chips:
            self._channels[user] = Channel(self._options, user)

    def remove(self, user: int) -> None:
        del self.receivers[user]
        self._channels.pop(user, None)

    def receive(self, part: Frame) -> None:
        body = self._assembler.add(part)
        if body is None or not self._is_new(part.number):
            return
        self.backlog.append((part.number, body))
        if len(self.backlog) > _BACKLOG_FRAMES[self._chips]:
            self.backlog.popleft()
            self._work.skipped_mobile_frames += len(self.receivers)

    def hear_next(self) -> Heard:
        number, body = self.backlog.popleft()
        if self._chips:
            return self.hear_chips(number, read_chips(body))
        layout, work, receivers = self.layout, self._work, self.receivers.values()
        self._frames_heard += 1
        if self._cpu_clock and self._frames_heard % _TIME_EVERY == 2:
            # Nothing is shared in a timed frame, so this is what a lone mobile would spend.
            started = self._cpu_clock()
            found = [r.hear(SlotView(layout, number, body, work, False)) for r in receivers]
            work.cpu_ns += self._cpu_clock() - started
            work.timed_frames += len(found)
        else:
            view = SlotView(layout, number, body, work, len(receivers) > 2)
            found = [receiver.hear(view) for receiver in receivers]
        work.mobile_frames += len(found)
        return Heard(layout, number, list(filter(None, found)))

    def hear_chips(self, number: int, chips: Samples) -> Heard:
        """Each mobile passes the chips through its own channel, and decodes them alone."""
        work, clock, hits = self._work, self._cpu_clock or int, []
        for user, receiver in self.receivers.items():
            received = self._channels[user](chips)
            started = clock()
            hit = receiver.hear(ChipView(self.layout, number, received, work, self._options.gates))
            work.cpu_ns += clock() - started
            if hit:
                hits.append(hit)
        work.mobile_frames += len(self.receivers)
        work.timed_frames += len(self.receivers) if self._cpu_clock else 0
        return Heard(self.layout, number, hits)

    def _is_new(self, number: int) -> bool:
        """False for a duplicate, and for a frame too old to tell."""
        ahead = _REORDER_FRAMES if self._newest is None else frames_after(number, self._newest)
        if ahead > 0:
            self._seen = (self._seen << min(ahead, _REORDER_FRAMES) | 1) % (1 << _REORDER_FRAMES)
            self._newest = number
            return True
        if -ahead >= _REORDER_FRAMES or self._seen >> -ahead & 1:
            return False
        self._seen |= 1 << -ahead
        return True
