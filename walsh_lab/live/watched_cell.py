"""What an observer knows of a running daemon. The terminal and the browser both draw from it."""

from collections.abc import Callable, Sequence

from ms_client.mobile.receiver import search_rows
from protocol.frame.search_space import OWN_ROW, SCATTERED
from protocol.schemes import SCHEMES
from protocol.support.address import DEFAULT_ADDRESS
from protocol.support.errors import InputError, quoted, unknown
from protocol.wire.bits import Bits
from protocol.wire.observation import Timing, Truth, check_truth
from protocol.wire.schema import Malformed
from walsh_lab.simulation.observer import Described, Observed, Pool
from walsh_lab.simulation.scoring import enter_pools
from walsh_lab.stats.counts import Count, Counts

NOBODY_ATTACHED = "No mobile is attached. To bring in a crowd, run this in another terminal:"


class WatchedCell:
    """One `pool` is drawn. The `totals` are those of the whole cell."""

    def __init__(
        self, pool_name: str | None, users: Sequence[int], server: str = DEFAULT_ADDRESS
    ) -> None:
        self.server = server
        self._name, self._users = pool_name, set(users)
        self.pool: Pool | None = None
        self.pools: dict[int, Pool] = {}
        self.totals = Counts()
        self.truth: Truth | None = None  # of `pool`, in the newest frame
        self.truths: Sequence[Truth] = ()  # of all pools, in the same frame
        self.frame = self.attached = 0

    @property
    def frames(self) -> int:
        return self.totals["frames"]

    def describe(self, event: Described) -> None:
        self.pools = event.pools
        by_name = {pool.layout.pool: pool for pool in event.pools.values()}
        if self._name is not None and self._name not in by_name and self.pool is None:
            raise InputError(unknown("pool", self._name, list(by_name)[:50]))
        with_users = [pool for pool in by_name.values() if self._users.intersection(pool.users)]
        self.pool = by_name.get(self._name or "") or next(iter(with_users or by_name.values()))
        if self._users and not self._users.intersection(self.pool.users) and not self.frames:
            raise InputError(f"none of those users is in pool {quoted(self.pool.layout.pool)}")
        self.truth = None

    def observe(self, event: Observed) -> None:
        self.frame, report = event
        totals = self.totals
        totals[Count.FRAMES] += 1
        totals[Count.LATE_FRAMES] += late_frames(report.timing)
        enter_pools(totals, report, self.pools)
        self.attached = sum(truth.attached for truth in report.pools)
        for truth in report.pools:
            sent, blocked = sent_and_blocked(truth)
            totals[Count.SENT] += sent
            totals[Count.BLOCKED] += blocked
            if self.pool and truth.stream == self.pool.layout.stream:
                try:
                    check_truth(truth, self.pool.layout)
                except Malformed:
                    continue
                self.truth, self.truths = truth, report.pools

    @property
    def shown(self) -> Sequence[int]:
        """The identities to draw."""
        assert self.pool
        asked_for = [i for i, user in enumerate(self.pool.users, 1) if user in self._users]
        return asked_for or range(1, self.pool.layout.n + 1)

    @property
    def crowd_command(self) -> str:
        places = " --geometry hex" if self.pool and self.pool.layout.has_power_budget else ""
        return f"walsh-lab load --server {self.server} --seconds 60{places}"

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


def sent_and_blocked(truth: Truth) -> tuple[int, int]:
    return len(truth.served) // 2, len(truth.blocked) // 2 + truth.abandoned


def late_frames(timing: Timing) -> int:
    return timing.late + timing.skipped


def hint_of(truth: Truth) -> Bits:
    return Bits.from_bytes(truth.hint, truth.address_bits + truth.code_bits)
