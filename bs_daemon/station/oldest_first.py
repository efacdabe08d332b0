"""Urgency for a placer that chooses whom to serve without knowing how long each has waited."""

from dataclasses import replace
from itertools import groupby

from bs_daemon.station.placer import Demand, Placement, Placer
from protocol.wire.observation import pack_words

_USERS_A_CODE = 2  # only so many, from the front of the queue, are tried again: it bounds the work


class OldestFirst(Placer):
    """Asks `placer` again without the younger frames, and keeps any older one that this saves.

    The younger ones are then offered back, age by age, as far as they displace nobody.
    """

    def __init__(self, placer: Placer, k: int) -> None:
        self._placer, self._k, self.writes_signal = placer, k, placer.writes_signal

    def prepare(self, identity: int) -> None:
        self._placer.prepare(identity)

    def place(self, demand: Demand, previous: Placement) -> Placement:
        placed = self._placer.place(demand, previous)
        if placed.fault or not placed.blocked:
            return placed
        users, served = demand.users(), placed.slot_of()
        by_urgency = groupby(users[: _USERS_A_CODE * self._k], demand.urgency().__getitem__)
        cohorts = [list(cohort) for _, cohort in by_urgency]
        older: list[int] = []
        for place, cohort in enumerate(cohorts):
            so_far = older + [user for user in cohort if user in served]
            if len(so_far) == len(served):  # nobody younger was served
                break
            if len(so_far) < len(older) + len(cohort):
                better = self._beside(older, cohort, demand, previous)
                if better and len(better.slot_of()) > len(so_far):
                    for younger in cohorts[place + 1 :]:
                        kept = list(better.slot_of())
                        better = self._beside(kept, younger, demand, previous) or better
                    better.blocked = [user for user in users if user not in better.slot_of()]
                    return better
            older = so_far
        return placed

    def _beside(
        self, kept: list[int], cohort: list[int], demand: Demand, previous: Placement
    ) -> Placement | None:
        """A frame that serves all of `kept` and what it can of `cohort`, if one is found."""

        def serving(sure: list[int], others: list[int]) -> Placement | None:
            active = pack_words(sorted(sure + others))
            placed = self._placer.place(replace(demand, active=active), previous)
            return placed if placed.slot_of().keys() >= set(sure) else None

        if len(kept) == self._k:
            return None
        if found := serving(kept, cohort):
            kept = list(found.slot_of())
        for user in cohort:
            has_a_chance = len(kept) < self._k and user not in kept
            if has_a_chance and (placed := serving([*kept, user], [])):
                found, kept = placed, [*kept, user]
        return found
