"""The checks that a run makes on itself, from outside the station. A breach ends the run."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import NoReturn

from ms_client.mobile.endpoint import Joined
from ms_client.mobile.pool_listener import Heard
from ms_client.mobile.receiver import search_rows
from protocol.schemes import SCHEMES
from protocol.support.errors import PluginError, RunError
from protocol.wire.observation import Breach, Report, Truth, unpack_words
from walsh_lab.simulation.absences import Absences
from walsh_lab.simulation.observer import Pool
from walsh_lab.simulation.own_frames import check_calls
from walsh_lab.simulation.power_counts import check_budgets
from walsh_lab.simulation.scoring import PATIENCE_FRAMES, Scorer
from walsh_lab.stats.counts import Count


def stop_at_breach(report: Report, pools: Collection[str]) -> None:
    """Raise `RunError` if the station had to mend a frame, which would falsify the figures."""
    for breach in report.breaches:
        if breach.pool in pools:
            raise RunError(str(breach))


def check_peaks(counts: Mapping[str, int]) -> None:
    limits = {Count.MOST_ATTEMPTS: Count.ATTEMPTS_LIMIT, Count.MOST_DECODES: Count.DECODES_LIMIT}
    for peak, limit in limits.items():
        if counts[peak] > counts[limit]:
            raise PluginError(
                f"{peak} is {counts[peak]:,}, above the {limit} of {counts[limit]:,}: "
                "the scheme's `attempts_needed` understates its work"
            )


class Audit:
    """Scores the mobiles of `sockets`, and raises `RunError` at what must never happen.

    On a `noiseless` channel a mobile finds every frame of its own that it examines. On a
    `lossless` network it examines them all.
    """

    def __init__(
        self,
        sockets: Sequence[Sequence[int]],
        noiseless: bool,
        lossless: bool,
        hint_fallback: bool = True,
    ) -> None:
        self._socket_of = {user: index for index, users in enumerate(sockets) for user in users}
        self._scorer = Scorer(self._socket_of)
        self.counts = self._scorer.counts
        self.missed = Counter[int]()  # by stream, in the frames that are settled
        self.missed_by_class = Counter[str]()
        self._noiseless, self._lossless = noiseless, lossless
        self._hint_fallback = hint_fallback
        self._pools: dict[int, Pool] = {}  # ours, by stream
        self._names: set[str] = set()
        self._slots_overlap = False  # the scorer's check for distinct slots is then not enough
        self._has_power_budget = False
        self._has_own_codes = False
        self._sockets_in: dict[int, int] = {}
        self._rows: dict[int, bytes] = {}  # by user, as the mobiles were told
        self._excused: set[int] = set()
        self._absences = Absences()
        self._stream_of: dict[int, int] = {}
        self._newest_heard: dict[int, int] = {}  # by stream
        self._newest_observed = 0
        # For each frame that is not settled, a stream for each socket that has examined one.
        self._examined: defaultdict[int, list[int]] = defaultdict(list)
        self._unsettled: dict[int, None] = {}

    def describe(self, pools: Mapping[int, Pool]) -> None:
        self._scorer.describe(pools)
        for stream, pool in pools.items():
            if sockets := {self._socket_of[u] for u in pool.users if u in self._socket_of}:
                self._pools[stream], self._sockets_in[stream] = pool, len(sockets)
                self._names.add(pool.layout.pool)
                self._slots_overlap |= len(pool.codes.sizes) > 1
                self._has_power_budget |= pool.layout.has_power_budget
                self._has_own_codes |= bool(pool.layout.own_codes)

    @property
    def streams(self) -> Collection[int]:
        return self._pools.keys()

    def joined(self, event: Joined) -> None:
        self._rows[event.user], self._stream_of[event.user] = event.row, event.layout.stream
        self._absences.come_back(event.user, self._newest_observed)

    def left(self, user: int) -> None:
        """Note that a mobile has stopped listening. The station sends until it hears of that."""
        self.excuse(user)
        if (frame := self._newest_heard.get(self._stream_of.get(user, -1))) is not None:
            self._absences.leave(user, frame)

    def excuse(self, user: int) -> None:
        """Excuse a mobile that has been away from finding what its socket got."""
        self._excused.add(user)

    def observe(self, frame: int, report: Report) -> None:
        stop_at_breach(report, self._names)
        if self._has_power_budget:
            check_budgets(frame, report)
        for truth in report.pools if self._has_own_codes else ():
            if pool := self._pools.get(truth.stream):
                check_calls(frame, truth, pool.layout)
        self._scorer.observe(frame, report)
        for truth in report.pools if self._slots_overlap else self._scorer.unproven(frame):
            if truth.stream in self._pools:
                self._check_distinct(frame, truth)
        self._unsettled[frame], self._newest_observed = None, frame
        if len(self._unsettled) >= PATIENCE_FRAMES:
            self._settle(next(iter(self._unsettled)))

    def hear(self, heard: Heard, sockets: int = 1) -> None:
        stream = heard.layout.stream
        self._examined[heard.frame] += [stream] * sockets
        self._newest_heard[stream] = heard.frame
        if len(self._examined) > 2 * PATIENCE_FRAMES:  # frames whose reports were lost
            del self._examined[next(iter(self._examined))]
        self._scorer.hear(heard)

    def settle(self) -> None:
        """Check the frames observed so far. Call it when no more will be heard of them."""
        for frame in list(self._unsettled):
            self._settle(frame)

    def _settle(self, frame: int) -> None:
        del self._unsettled[frame]
        examined = self._examined.pop(frame, [])
        if wrong := self._scorer.first_misdelivery:
            cause = "accepted a frame twice, or one that was not its own"
            self._breach(wrong.frame, wrong.layout.stream, wrong.hits[0].identity, cause)
        undelivered = self._scorer.undelivered(frame)
        if undelivered and self._has_power_budget:
            self.counts[Count.EDGE_MISSED] += self._scorer.undelivered_at_the_edge(frame)
        sockets = Counter(examined if undelivered else ())
        for stream, identity, slot in undelivered:
            pool = self._pools[stream]
            user = pool.users[identity - 1]
            self.missed[stream] += 1
            if pool.class_of:
                self.missed_by_class[pool.class_of[identity].name] += 1
            if self._absences.covers(user, frame):
                self.counts[Count.MISSED_WHILE_AWAY] += 1
            if user not in self._rows or user in self._excused:
                continue
            rows = search_rows(pool.layout, identity, self._rows[user])
            reached = self._lossless or sockets[stream] == self._sockets_in[stream]
            scheme = SCHEMES[pool.layout.scheme]
            if slot not in rows[frame % len(rows)] and not scheme.own_placing:
                self._breach(frame, stream, identity, "was sent on {}, not in its row", slot)
            # A mobile that follows changes loses step at a gap, and may be barred from searching.
            barred = pool.layout.max_attempts or not self._hint_fallback
            lost_its_grant = scheme.needs_earlier_frames and not self._lossless
            excused = lost_its_grant or (barred and pool.layout.refresh > 1)
            if self._noiseless and reached and not excused:
                self._breach(
                    frame, stream, identity, "missed its frame on {}, on a perfect channel", slot
                )
        if self._has_own_codes and self._noiseless:
            self._check_own_frames(frame, Counter(examined))
        sent, delivered, missed = (
            self.counts[key] for key in (Count.SENT, Count.DELIVERED, Count.MISSED)
        )
        if sent != delivered + missed or missed < 0:
            raise RunError(
                f"self-check failed in frame {frame}: {sent:,} were sent, "
                f"but {delivered:,} delivered and {missed:,} missed"
            )

    def _check_own_frames(self, frame: int, sockets: Mapping[int, int]) -> None:
        for stream, identity in self._scorer.own_frames_missed(frame):
            user = self._pools[stream].users[identity - 1]
            reached = self._lossless or sockets[stream] == self._sockets_in[stream]
            if reached and user in self._rows and user not in self._excused:
                cause = "missed the frame on its own code, on a perfect channel"
                self._breach(frame, stream, identity, cause)

    def _check_distinct(self, frame: int, truth: Truth) -> None:
        slots = unpack_words(truth.slots)
        if (place := self._pools[truth.stream].codes.first_overlap(slots)) is not None:
            identity, slot = unpack_words(truth.served)[place], slots[place]
            shared = slot in slots[:place]
            cause = "shares {} with another" if shared else "is on {}, not orthogonal to another"
            self._breach(frame, truth.stream, identity, cause, slot)

    def _breach(
        self, frame: int, stream: int, identity: int, cause: str, slot: int = 0
    ) -> NoReturn:
        pool = self._pools[stream]
        code = pool.codes.name(slot) if slot < pool.layout.k else "?"
        user, cause = pool.users[identity - 1], cause.format(f"Walsh code {code}")
        raise RunError(str(Breach(frame, pool.layout.pool, user, cause)))
