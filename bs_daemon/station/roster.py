"""The running pools, and which session holds each user."""

import random
from collections import defaultdict
from typing import NamedTuple

from bs_daemon.cell.pool_plan import Cell
from bs_daemon.station.carrier import Carrier
from bs_daemon.station.gate import Session
from bs_daemon.station.pool import LivePool, PoolCounts
from bs_daemon.station.powered_carrier import PoweredCarrier
from bs_daemon.station.powered_pool import PoweredPool
from protocol.support.ranges import format_ranges
from protocol.wire.observation import ClassEntry, Directory, PoolEntry
from protocol.wire.power import NO_GEOMETRY

_MOST_CELLS_DESCRIBED = 1 << 16


class Change(NamedTuple):
    """Something for the log: `what` is attached, detached, timed_out or replaced."""

    what: str
    user: int
    pool: str


class Roster:
    def __init__(self, dice: random.Random) -> None:
        self._dice = dice
        self.feed = dice.getrandbits(32)
        self.generation = 0
        self.pools: list[LivePool] = []
        self.carriers: dict[int, Carrier] = {}
        self.seats: dict[int, tuple[LivePool, int]] = {}  # user: pool and identity
        self.holders: dict[int, Session] = {}
        self.changes: list[Change] = []
        self.known_users = ""
        self._entries: list[PoolEntry] = []

    def arrange(self, cell: Cell) -> list[str]:
        """Run `cell`, keeping every pool whose plan is the same. Gives the names of the rest."""
        old = {pool.plan.name: pool for pool in self.pools}
        names = old.keys() | {plan.name for plan in cell.pools}
        pools, kept = [], set()
        for plan in cell.pools:
            pool = old.get(plan.name)
            if pool and pool.plan == plan:
                kept.add(plan.name)
            else:
                counts = pool.counts if pool else PoolCounts()
                pool = (PoweredPool if plan.power else LivePool)(
                    plan, self._dice.getrandbits(32), counts, cell.station.seed, len(cell.pools)
                )
            pools.append(pool)
        for name in old.keys() - kept:
            for user in old[name].plan.users:
                self.release(user, "detached")
                del self.seats[user]
        for pool in pools:
            if pool.plan.name not in kept:
                self.seats.update({u: (pool, i) for i, u in enumerate(pool.plan.users, 1)})
        self.pools = pools
        self._arrange_carriers()
        self.generation += 1
        self.known_users = format_ranges(sorted(self.seats), 400)
        self._entries = [
            PoolEntry(
                pool.layout,
                pool.plan.table.construction,
                format_ranges(pool.plan.users),
                (),
                pool.plan.max_wait,
                tuple(ClassEntry(c.kind, format_ranges(c.identities)) for c in pool.plan.classes),
            )
            for pool in pools
        ]
        return sorted(names - kept)

    def _arrange_carriers(self) -> None:
        by_number = defaultdict(list)
        for pool in self.pools:
            by_number[pool.plan.carrier].append(pool)
        self.carriers = {
            number: (PoweredCarrier if pools[0].plan.power else Carrier)(pools)
            for number, pools in by_number.items()
        }

    def seat(self, user: int, session: Session) -> None:
        if self.holders.get(user) is session:
            return
        self.release(user, "replaced")
        pool, identity = self.seats[user]
        self.holders[user] = session
        session.users.add(user)
        pool.join(identity, session.address)
        pool.report_geometry(identity, NO_GEOMETRY)  # it may not stand where the last one did
        self.changes.append(Change("attached", user, pool.plan.name))

    def release(self, user: int, why: str) -> None:
        if session := self.holders.pop(user, None):
            pool, identity = self.seats[user]
            session.users.remove(user)
            pool.leave(identity, session.address)
            self.changes.append(Change(why, user, pool.plan.name))

    def directory(self, rows_of: str) -> Directory:
        entries = list(self._entries)
        for index, pool in enumerate(self.pools):
            n, k = pool.layout.n, pool.layout.k
            if pool.plan.name == rows_of and n * k <= _MOST_CELLS_DESCRIBED:
                entries[index] = entries[index]._replace(rows=pool.scheduler.rows())
        return Directory(self.feed, self.generation, tuple(entries))
