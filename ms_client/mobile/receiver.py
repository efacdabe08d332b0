"""One attached mobile: which codes it looks at in each frame, under any scheme."""

from collections.abc import Callable, Hashable

from ms_client.detect.detection import Candidates, Hit, T, View, Work, candidates_of
from protocol.frame.search_space import OWN_ROW, SCATTERED, SEARCH_SPACES
from protocol.schemes import SCHEMES
from protocol.wire.bits import unpack_set
from protocol.wire.messages import Layout
from protocol.wire.serial import frames_after

_NO_CAP = 10**9


def search_rows(layout: Layout, identity: int, row: bytes) -> list[tuple[int, ...]]:
    """The slots monitored in each frame of the search's period."""
    if space := SEARCH_SPACES.get(layout.search):
        rnti = int.from_bytes(row) if layout.search in SCATTERED else identity
        return [space.candidates(rnti, t, layout.k, layout.l) for t in range(space.period)]
    return [unpack_set(row) if layout.search == OWN_ROW else tuple(range(layout.k))]


class Receiver:
    def __init__(
        self,
        layout: Layout,
        identity: int,
        row: bytes,
        early_stop: bool,
        work: Work,
        fallback: bool = False,
        hint_fallback: bool = True,
    ) -> None:
        self.identity, self.early_stop, self._work = identity, early_stop, work
        self._layout, self._hint_fallback = layout, hint_fallback
        self.rows = list(map(candidates_of, search_rows(layout, identity, row)))
        self._period = len(self.rows)
        self.cap = layout.max_attempts or _NO_CAP
        # What it tries in each frame of the period if nothing tells it where to look.
        self.blind_rows = [candidates_of(row.slots[: self.cap]) for row in self.rows]
        self.scheme = SCHEMES[layout.scheme]
        self._signalled = self.scheme.grants is not None
        self.seeker = self.scheme.seeker(layout, identity)
        self.may_read_control, self.may_read_others = self.scheme.signals, self.scheme.reads_others
        if self.seeker and self.may_read_control and not (self._signalled or hint_fallback):
            self.blind_rows = [candidates_of(())] * self._period
        self._refresh, self.fallback = layout.refresh, fallback
        self.last_hit: int | None = None
        self._last_order: tuple[Candidates, int | None, Candidates]
        self._last_order = self.rows[0], None, self.rows[0]
        # When only changes are signalled:
        self.held: Candidates | None = None
        self.in_step = False
        self.newest: int | None = None

    def hear(self, view: View) -> Hit | None:
        work, turn = self._work, view.number % self._period
        before = work.decode_attempts
        if self.seeker:
            search = SeekerView(self, view, work, self.cap)
            self.seeker(search)
            hit = search.hit
        elif self._signalled:
            hit = self._hear_granted(view, self.rows[turn], self.blind_rows[turn])
        else:
            hit = self.try_blindly(view, self.blind_rows[turn])
        try:
            work.attempts_spread.frames[work.decode_attempts - before] += 1
        except IndexError:  # a scheme that tries a code more than once
            work.attempts_spread.add(work.decode_attempts - before)
        return hit

    def try_blindly(self, view: View, row: Candidates) -> Hit | None:
        if self.early_stop:
            return self._hear_last_first(view, row)
        return view.search(self.identity, row, False, self._work)

    def _hear_last_first(self, view: View, row: Candidates) -> Hit | None:
        last = self.last_hit
        if self._last_order[:2] != (row, last):
            slots = row.slots
            if last is not None and last in slots:
                at = slots.index(last)
                slots = (last, *slots[:at], *slots[at + 1 :])
            self._last_order = row, last, Candidates(slots)
        hit = view.search(self.identity, self._last_order[2], True, self._work)
        if hit:
            self.last_hit = hit.slot
        return hit

    def _hear_granted(self, view: View, row: Candidates, blind_row: Candidates) -> Hit | None:
        self._work.control_reads += 1
        choice, complete = view.grant(self.identity, self._work)
        granted = None
        if choice is not None and choice < len(row.slots):
            granted = candidates_of((row.slots[choice],))
        if self._refresh > 1:
            return self._follow_changes(view, blind_row, granted, complete)
        if self.fallback and not (granted or complete):
            return self.try_blindly(view, blind_row)
        return view.search(self.identity, granted, False, self._work) if granted else None

    def _follow_changes(
        self, view: View, row: Candidates, granted: Candidates | None, complete: bool
    ) -> Hit | None:
        """Keep trying the last code granted. After a gap, search the row until sure again."""
        step = 1 if self.newest is None else frames_after(view.number, self.newest)
        if step <= 0:  # overtaken on the way: it says nothing about the present
            return view.search(self.identity, granted or row, self.early_stop, self._work)
        self.newest = view.number
        if granted or (complete and view.number % self._refresh == 0):
            self.held, self.in_step = granted, True
        elif step > 1 or not complete:
            self.in_step = False
        if self.in_step:
            return view.search(self.identity, self.held, False, self._work) if self.held else None
        hit = view.search(self.identity, row, self.early_stop, self._work)
        if hit:
            self.held, self.in_step = candidates_of((hit.slot,)), True
        return hit


class SeekerView:
    """One frame, as a scheme's seeker may use it."""

    __slots__ = ("_last_attempt", "_receiver", "_view", "_work", "hit", "number")

    def __init__(self, receiver: Receiver, view: View, work: Work, most_attempts: int) -> None:
        self._receiver, self._view, self._work = receiver, view, work
        self.number = view.number
        self._last_attempt = work.decode_attempts + most_attempts
        self.hit: Hit | None = None

    @property
    def falls_back(self) -> bool:
        return self._receiver.fallback

    def grant(self) -> tuple[int | None, bool]:
        if not self._receiver.scheme.grants:
            raise self._receiver.scheme.undeclared("reads a grant", "a format of `grants`")
        self._work.control_reads += 1
        return self._view.grant(self._receiver.identity, self._work)

    def control(self, parse: Callable[..., T], *known: Hashable) -> T | None:
        if not self._receiver.may_read_control:
            needed = "a `signals` property that is True"
            raise self._receiver.scheme.undeclared("reads the control channel", needed)
        self._work.control_reads += 1
        return self._view.control(self._work, parse, known)

    def attempt(self, slots: tuple[int, ...] | None) -> int | None:
        if slots is None:
            rows = self._receiver.blind_rows
            slots = rows[self.number % len(rows)].slots
        if slots := slots[: self._last_attempt - self._work.decode_attempts]:
            self.hit = self._receiver.try_blindly(self._view, candidates_of(slots)) or self.hit
        return self.hit.slot if self.hit else None

    def owner(self, slot: int) -> int | None:
        receiver = self._receiver
        if not receiver.may_read_others:
            declaration = "`reads_others = True` in its class"
            raise receiver.scheme.undeclared("reads other users' frames", declaration)
        if self._work.decode_attempts >= self._last_attempt:
            return None
        owner, hit = self._view.owner(receiver.identity, slot, self._work)
        self.hit = hit or self.hit
        return owner
