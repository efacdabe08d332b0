"""One scheme's pool, run a frame at a time by the real station and mobiles."""

from collections import Counter
from collections.abc import Collection, Sequence
from functools import partial

from bs_daemon.cell.pool_plan import Cell
from ms_client.detect.detection import Candidates, Hit, ReceiverOptions, Work
from ms_client.detect.slot_view import SharedSlotView
from ms_client.mobile.pool_listener import CpuClock, Heard, PoolListener
from ms_client.mobile.traffic import Trace, Traffic
from protocol.schemes import SCHEMES, Signalling
from protocol.wire.messages import Layout
from walsh_lab.live.web.pool_frame import PoolFrame
from walsh_lab.simulation.cell_run import CellRun
from walsh_lab.simulation.observer import Described
from walsh_lab.simulation.warm_up import warm_up_of

_SILENCE = Trace(frames=0, by_user={})


class Searches:
    """What each mobile did in the last frame, by identity."""

    def __init__(self) -> None:
        self.candidates: dict[int, tuple[int, ...]] = {}
        self.tried: dict[int, tuple[int, ...]] = {}  # fewer, if it stopped early
        self.found: dict[int, int] = {}

    def clear(self) -> None:
        for by_identity in (self.candidates, self.tried, self.found):
            by_identity.clear()

    def note(self, identity: int, candidates: tuple[int, ...], tries: int, hit: Hit | None) -> None:
        self.candidates[identity] = self.candidates.get(identity, ()) + candidates
        self.tried[identity] = self.tried.get(identity, ()) + candidates[:tries]
        if hit:
            self.found[identity] = hit.slot


class _NotingView(SharedSlotView):
    def __init__(self, layout: Layout, number: int, body: bytes, searches: Searches) -> None:
        super().__init__(layout, number, body)
        self._searches = searches

    def search(
        self, identity: int, candidates: Candidates, early_stop: bool, work: Work
    ) -> Hit | None:
        before = work.decode_attempts
        hit = super().search(identity, candidates, early_stop, work)
        self._searches.note(identity, candidates.slots, work.decode_attempts - before, hit)
        return hit

    def owner(self, identity: int, slot: int, work: Work) -> tuple[int | None, Hit | None]:
        owner, hit = super().owner(identity, slot, work)
        self._searches.note(identity, (slot,), 1, hit)
        return owner, hit


class _NotingListener(PoolListener):
    def __init__(
        self,
        searches: Searches,
        layout: Layout,
        options: ReceiverOptions,
        work: Work,
        cpu_clock: CpuClock | None,
    ) -> None:
        super().__init__(layout, options, work, cpu_clock)
        self._searches = searches

    def hear(self, number: int, body: bytes) -> Heard:
        view = _NotingView(self.layout, number, body, self._searches)
        hits = [hit for receiver in self.receivers.values() if (hit := receiver.hear(view))]
        self._work.mobile_frames += len(self.receivers)
        return Heard(self.layout, number, hits)


class PlayedPool:
    """The cell has one pool, whose users are numbered from 1.

    It starts with the first frame of `opening` run.
    """

    def __init__(self, cell: Cell, receiver: ReceiverOptions, opening: Traffic) -> None:
        (self.plan,) = cell.pools
        self.searches, self.receiver = Searches(), receiver
        listener = partial(_NotingListener, self.searches)
        warm_up = warm_up_of(opening, [(self.plan.layout, self.plan.users)])
        self._run = CellRun(cell, _SILENCE, warm_up, receiver, timed=False, make_listener=listener)
        self.totals: Counter[str] = Counter()
        self._slots: dict[int, int] = {}
        self.step([user for user in self.plan.users if next(opening.blocks(user)) & 1])

    def step(self, active: Collection[int]) -> None:
        self.searches.clear()
        self._run.want(active)
        self._run.step(self._note)
        before, self.totals = self.totals, Counter(self._run.totals())
        self.counts = self.totals - before  # of this frame

        (live,) = self._run.station.roster.pools
        placed, blocked = live.scheduler.latest, live.service.settled.blocked
        slots_before, self._slots = self._slots, placed.slot_of()
        self.frame = PoolFrame(
            self._pool,
            self._slots,
            blocked,
            self._possible_slots,
            waiting=sorted(set(placed.blocked).difference(blocked)),
            slots_before=slots_before,
        )

    def _note(self, event: object) -> None:
        if isinstance(event, Described):
            (self._pool,) = event.pools.values()

    def tried(self, identity: int) -> tuple[int, ...]:
        return self.searches.tried.get(identity, ())

    def table_row(self, identity: int) -> list[int]:
        slots = self.plan.column_slots
        row = self.plan.table.row(identity, self._run.station.last_frame)
        return [slots[column - 1] for column in row]

    def _possible_slots(self, identity: int) -> Sequence[int]:
        """A blind search that the scheme makes up in each frame takes the table's place."""
        traits = SCHEMES[self.plan.layout.scheme].traits
        is_blind = traits.signalling in (Signalling.NOTHING, Signalling.HINT)
        if traits.own_search and is_blind and not traits.reads_others:
            return self.searches.candidates.get(identity, ())
        return self.table_row(identity)
