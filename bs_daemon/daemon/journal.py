"""What the daemon logs while it runs, bounded however much happens."""

import logging
from collections import Counter
from collections.abc import Callable

from structlog.typing import FilteringBoundLogger

from bs_daemon.daemon.admission import Admission
from bs_daemon.station.core import Station

_CHANGES_PER_SECOND = 10
_SECONDS_BETWEEN_WARNINGS = 5
_CALM_NS = 5_000_000_000


class Journal:
    def __init__(
        self, log: FilteringBoundLogger, station: Station, drops: Callable[[], Counter[str]]
    ) -> None:
        self._log, self._station, self._drops = log, station, drops
        self._debug = log.is_enabled_for(logging.DEBUG)
        self._second = self._logged = 0
        self._breach_second = -1
        self._unlogged: Counter[str] = Counter()
        self._warned_at = -_SECONDS_BETWEEN_WARNINGS
        self._warned_of: Counter[str] = Counter()
        self._turned_away = 0
        self._turned_away_ns: int | None = None  # the last time, while that goes on

    def after_frame(self, frame: int, now_ns: int, troubles: Counter[str]) -> None:
        second = now_ns // 1_000_000_000
        if second != self._second:
            self._second, self._logged = second, 0
            self._sum_up(troubles + self._drops())
        for what, user, pool in self._station.take_changes():
            if self._logged < _CHANGES_PER_SECOND:
                self._logged += 1
                self._log.info(what, user=user, pool=pool)
            else:
                self._unlogged[what] += 1
        if second != self._breach_second and (breaches := self._station.breaches):
            self._breach_second = second
            total = sum(pool.counts.breaches for pool in self._station.roster.pools)
            self._log.error("breach", **breaches[0]._asdict(), total=total, sent="a plain matching")
        if self._debug:
            self._log_choices(frame)

    def note_admission(self, admission: Admission, now_ns: int) -> None:
        """One line when newcomers begin to be turned away, and one when that has ended."""
        attached = len(self._station.roster.holders)
        if admission.turned_away > self._turned_away:
            if self._turned_away_ns is None:
                effect = "new mobiles wait, and those attached are served"
                load = round(admission.load, 2)
                self._log.warning("overloaded", load=load, attached=attached, effect=effect)
            self._turned_away, self._turned_away_ns = admission.turned_away, now_ns
        elif self._turned_away_ns and now_ns - self._turned_away_ns > _CALM_NS:
            self._turned_away_ns = None
            self._log.info("overload_ended", turned_away=self._turned_away, attached=attached)

    def _sum_up(self, troubles: Counter[str]) -> None:
        if self._unlogged:
            self._log.info("more_mobiles", **self._unlogged)
            self._unlogged.clear()
        new = troubles - self._warned_of
        if new and self._second - self._warned_at >= _SECONDS_BETWEEN_WARNINGS:
            self._log.warning("dropped_or_late", **new)
            self._warned_at, self._warned_of = self._second, troubles

    def _log_choices(self, frame: int) -> None:
        for pool in self._station.roster.pools:
            placement = pool.scheduler.latest
            slots, blocked = placement.slot_of(), pool.service.settled.blocked
            if slots or blocked:
                users, codes = pool.plan.users, pool.plan.pool_codes
                self._log.debug(
                    "frame",
                    frame=frame,
                    pool=pool.plan.name,
                    codes={users[who - 1]: codes.name(slot) for who, slot in slots.items()},
                    blocked=[users[who - 1] for who in blocked],
                )
