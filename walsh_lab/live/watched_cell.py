"""What an observer knows of a running daemon. The terminal and the browser both draw from it."""

import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from ms_client.mobile.receiver import search_rows
from protocol.frame.search_space import OWN_ROW, SCATTERED
from protocol.schemes import SCHEMES
from protocol.support.address import DEFAULT_ADDRESS
from protocol.support.errors import InputError, counted, quoted, unknown
from protocol.wire.bits import Bits
from protocol.wire.observation import PoolEntry, Timing, Truth, check_truth
from protocol.wire.schema import Malformed
from walsh_lab.live.offered_commands import crowd_words
from walsh_lab.simulation.observer import Described, Observed, Pool
from walsh_lab.stats.counts import Count, Counts

NOBODY_ATTACHED = "No mobile is attached. To bring in a crowd, run this in another terminal:"


class Happening(NamedTuple):
    time: str
    text: str


class WatchedCell:
    """One `pool` is drawn. The `totals` are the whole cell's, since it last changed."""

    def __init__(
        self,
        pool_name: str | None,
        users: Sequence[int],
        server: str = DEFAULT_ADDRESS,
        key_file: Path | None = None,
    ) -> None:
        self.server, self.key_file = server, key_file
        self._name, self._users = pool_name, set(users)
        self.pool: Pool | None = None
        self.pools: dict[int, Pool] = {}
        self.totals = Counts()
        self.truths: dict[int, Truth] = {}  # of the newest frame, by stream
        self.frame = self.attached = 0
        self.frames = 0  # of every daemon that has been watched
        self.changes = 0  # restarts, and reloads that changed a pool
        self.news: Happening | None = None  # the last thing that happened to the daemon
        self.is_lost = False

    @property
    def truth(self) -> Truth | None:
        """The newest frame of `pool`."""
        return self.truths.get(self.pool.layout.stream) if self.pool else None

    @property
    def by_name(self) -> dict[str, Pool]:
        return {pool.layout.pool: pool for pool in self.pools.values()}

    def choose(self, name: str) -> None:
        if name not in self.by_name:
            raise InputError(unknown("pool", name, list(self.by_name)[:50]))
        self._name, self.pool = name, self.by_name[name]

    def describe(self, event: Described) -> None:
        before, drawn = self.by_name, self._name
        has_changed = event.restarted or event.pools.keys() != self.pools.keys()
        self.pools = event.pools
        with_users = [pool for pool in self.pools.values() if self._users.intersection(pool.users)]
        usual = next(iter(with_users or self.pools.values())).layout.pool
        is_gone = bool(before) and drawn not in self.by_name
        self.choose(usual if is_gone or drawn is None else drawn)
        assert self.pool
        name = quoted(self.pool.layout.pool)
        if not before and self._users and self._users.isdisjoint(self.pool.users):
            raise InputError(f"none of those users is in pool {name}")
        if before and has_changed:
            what = "was restarted" if event.restarted else "reloaded its config"
            what += _difference(before, self.by_name, event.restarted)
            instead = f" Pool {name} is drawn in place of {quoted(drawn)}." if is_gone else ""
            self._tell(f"{what}.{instead} All figures count from then")
            self.totals, self.truths, self.is_lost = Counts(), {}, False
            self.changes += 1

    def lose(self, why: str) -> None:
        """Forget the newest frame, which is no longer current. `why` completes "the daemon"."""
        if not (self.is_lost and self.news and why in self.news.text):
            self._tell(why)
        self.is_lost, self.truths = True, {}

    def _tell(self, what: str) -> None:
        self.news = Happening(time.strftime("%H:%M:%S"), f"The daemon {what}.")

    def observe(self, event: Observed) -> None:
        self.frame, report = event
        if self.is_lost:
            self.is_lost = False
            self._tell("answered again. The figures lack the frames that it did not report")
        self.frames += 1
        self.attached = sum(truth.attached for truth in report.pools)
        self.truths = {truth.stream: truth for truth in report.pools if self._fits(truth)}
        totals = self.totals
        totals[Count.FRAMES] += 1
        totals[Count.LATE_FRAMES] += late_frames(report.timing)
        for truth in self.truths.values():
            sent, blocked = sent_and_blocked(truth)
            totals[Count.SENT] += sent
            totals[Count.BLOCKED] += blocked
            totals[Count.SIGNALLING_BITS] += truth.address_bits + truth.code_bits

    def _fits(self, truth: Truth) -> bool:
        try:
            check_truth(truth, self.pools[truth.stream].layout)
        except (KeyError, Malformed):
            return False
        return True

    @property
    def shown(self) -> Sequence[int]:
        """The identities to draw."""
        assert self.pool
        asked_for = [i for i, user in enumerate(self.pool.users, 1) if user in self._users]
        return asked_for or range(1, self.pool.layout.n + 1)

    @property
    def crowd_command(self) -> list[str]:
        return crowd_words(self.server, self.pools.values(), self.key_file)

    def rows(self) -> Callable[[int], Sequence[int]] | None:
        """From an identity to the slots that it monitors now, if an observer can know them."""
        assert self.pool
        layout, rows = self.pool.layout, self.pool.entry.rows
        scheme = SCHEMES[layout.scheme]
        if self.truth and (from_the_hint := scheme.candidates(layout, hint_of(self.truth))):
            return from_the_hint
        needs_rows = layout.search == OWN_ROW or layout.search in SCATTERED
        # With a search of its own, where a mobile looks depends on what it finds.
        if scheme.traits.own_search or (needs_rows and len(rows) != layout.n):
            return None

        def row_of(identity: int) -> list[int]:
            cycle = search_rows(layout, identity, rows[identity - 1] if rows else b"")
            return [slot for slot in cycle[self.frame % len(cycle)] if slot < layout.k]

        return row_of


def _difference(before: dict[str, Pool], now: dict[str, Pool], restarted: bool) -> str:
    """Return the end of a sentence that says which pools came, went or changed."""

    def has_changed(old: PoolEntry, new: PoolEntry) -> bool:
        # A reload gives a new stream only to a changed pool, but a restart gives one to each.
        layout = old.layout._replace(stream=new.layout.stream) if restarted else old.layout
        return old._replace(layout=layout, rows=new.rows) != new

    kept = [name for name in now if name in before]
    groups = {
        "added": [name for name in now if name not in before],
        "removed": [name for name in before if name not in now],
        "changed": [name for name in kept if has_changed(before[name].entry, now[name].entry)],
    }
    parts = [f"{_pools_text(names)} {verb}" for verb, names in groups.items() if names]
    return f", with {' and '.join(parts)}" if parts else ""


def _pools_text(names: Sequence[str]) -> str:
    return f"pool {quoted(names[0])}" if len(names) == 1 else counted(len(names), "pool")


def sent_and_blocked(truth: Truth) -> tuple[int, int]:
    return len(truth.served) // 2, len(truth.blocked) // 2 + truth.abandoned


def late_frames(timing: Timing) -> int:
    return timing.late + timing.skipped


def hint_of(truth: Truth) -> Bits:
    return Bits.from_bytes(truth.hint, truth.address_bits + truth.code_bits)
