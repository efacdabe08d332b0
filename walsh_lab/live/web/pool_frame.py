"""One pool in one frame, as a grid and as sentences."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np

from bs_daemon.tables.verify import Verdict, short_of_codes
from protocol.support.errors import counted
from protocol.support.ranges import consecutive_runs, format_ranges
from walsh_lab.live.web.picture import Grid, Runs
from walsh_lab.simulation.observer import Pool

RowOf = Callable[[int], Sequence[int]]  # from an identity to slots
_LONGEST_LIST = 60  # characters
_MOST_TOLD, _MOST_MOVES_TOLD = 20, 3


@dataclass
class PoolFrame:
    """Who was served in one frame, and who was not. Users go by identity, and codes by slot."""

    pool: Pool
    slots: Mapping[int, int]
    blocked: Sequence[int]
    rows: RowOf | None  # the codes that each user could have been given, if they are known
    waiting: Sequence[int] = ()
    blocked_for_power: Sequence[int] = ()
    slots_before: Mapping[int, int] = field(default_factory=dict)

    def grid(self, shown: Sequence[int], shaded: RowOf | None, dotted: RowOf | None = None) -> Grid:
        codes, shortage = self.pool.codes, self._shortage
        line_of = {identity: line for line, identity in enumerate(shown)}

        def lines(identities: Iterable[int]) -> list[int]:
            return [line_of[identity] for identity in identities if identity in line_of]

        def runs(row_of: RowOf | None) -> list[Runs]:
            if not row_of or codes.factors:  # a tree's codes lie over one another
                return []
            return [_runs(tuple(row_of(who))) for who in shown]

        return {
            "users": [self._user(identity) for identity in shown],
            "codes": list(map(self._code, range(codes.leaves))),
            "across": "Leaves of the code tree" if codes.factors else "Walsh codes",
            "in_words": self._in_words(),
            "shaded": runs(shaded),
            "dotted": runs(dotted),
            "active": lines([*self.slots, *self.unserved, *self.blocked_for_power]),
            "chosen": [
                (line_of[who], codes.blocks[slot].first, codes.blocks[slot].size)
                for who, slot in self.slots.items()
                if who in line_of
            ],
            "moved": [(line_of[who], *move) for who, move in self._moves.items() if who in line_of],
            "blocked": lines([*self.blocked, *self.blocked_for_power]),
            "waiting": lines(self.waiting),
            "short_lines": lines(shortage.witness),
            "short_columns": list(shortage.codes),
        }

    def notes(self) -> list[str]:
        sentences = [self._who_went_without(), self._why(), self._for_power(), self._who_moved()]
        return list(filter(None, sentences))

    def codes_text(self, slots: Iterable[int]) -> str:
        return _listed("code", [self._code(slot) for slot in slots])

    def _in_words(self) -> str:
        served, name = sorted(self.slots.items()), self.pool.codes.name
        told = [f"user {self._user(who)} on code {name(slot)}" for who, slot in served[:_MOST_TOLD]]
        others = [f"and {len(served) - _MOST_TOLD:,} more"] if len(served) > _MOST_TOLD else []
        return f"Served: {', '.join(told + others) or 'nobody'}."

    def _users_text(self, identities: Iterable[int]) -> str:
        return _listed("user", sorted(map(self._user, identities)))

    def _user(self, identity: int) -> int:
        return self.pool.users[identity - 1]

    def _code(self, column: int) -> int:
        codes = self.pool.codes
        return column if codes.factors else codes.walsh[column].row

    @property
    def unserved(self) -> list[int]:
        return [*self.blocked, *self.waiting]

    @cached_property
    def _moves(self) -> dict[int, tuple[int, int]]:
        before = self.slots_before
        pairs = {who: (before.get(who, slot), slot) for who, slot in sorted(self.slots.items())}
        return {who: (old, new) for who, (old, new) in pairs.items() if old != new}

    @cached_property
    def _shortage(self) -> Verdict:
        """The identities that share too few slots. If every code is in use, there are none."""
        k = self.pool.layout.k
        if not (self.unserved and self.rows) or len(self.slots) == k or self.pool.codes.factors:
            return Verdict(True)
        users = [*self.slots, *self.unserved]
        rows = np.zeros((len(users), k), np.bool_)
        for cells, identity in zip(rows, users, strict=True):
            cells.put(self.rows(identity), True)
        holds, places, columns = short_of_codes(rows)
        witness = tuple([users[place - 1] for place in places])
        return Verdict(holds, witness, tuple([column - 1 for column in columns]))

    def _who_went_without(self) -> str:
        parts = [("Blocked", self.blocked), ("Waiting", self.waiting)]
        return " ".join(f"{fate}: {self._users_text(who)}." for fate, who in parts if who)

    def _why(self) -> str:
        unserved, k = len(self.unserved), self.pool.layout.k
        if not unserved or self.pool.codes.factors:
            return ""
        if len(self.slots) == k:
            return f"Every code is in use, so no scheme could serve more than these {k:,}."
        free = f"{counted(k - len(self.slots), 'code')} went unused"
        if not self.rows:
            return f"Yet {free}."
        _, witness, codes = self._shortage
        too_many, text = len(witness) - len(codes), ""
        if witness:
            text = (
                f"Although {free}, the {counted(len(witness), 'hatched user')} "
                f"({_numbers(sorted(map(self._user, witness)))}) can use only "
                f"{counted(len(codes), 'code')} between them"
                f"{f' ({_numbers(map(self._code, codes))})' if codes else ''}, "
                f"so {too_many:,} must go without in this frame. "
            )
        if unserved > too_many:
            passed_over = counted(unserved - too_many, "user")
            text += f"The scheme's own rule gave no code to {passed_over} for whom there was one."
        return text.strip()

    def _for_power(self) -> str:
        who = self.blocked_for_power
        return f"Blocked for want of power: {self._users_text(who)}." if who else ""

    def _who_moved(self) -> str:
        if len(self._moves) > _MOST_MOVES_TOLD:
            return f"{len(self._moves):,} users moved to another code."
        holder_of = {slot: who for who, slot in self.slots.items()}
        sentences = []
        for who, (old, new) in self._moves.items():
            text = f"User {self._user(who)} moved from code {self._code(old)} to {self._code(new)}"
            if old in holder_of:
                text += f", and user {self._user(holder_of[old])} took its place"
            sentences.append(f"{text}.")
        return " ".join(sentences)


def _numbers(numbers: Iterable[int]) -> str:
    return format_ranges(numbers, _LONGEST_LIST)


def _listed(noun: str, numbers: Sequence[int]) -> str:
    return f"{noun}{'' if len(numbers) == 1 else 's'} {_numbers(numbers)}"


@lru_cache(maxsize=8192)
def _runs(columns: tuple[int, ...]) -> Runs:
    """Return the first column and the length of each run of neighbours.

    >>> _runs((4, 0, 3))
    ((0, 1), (3, 2))
    """
    runs = consecutive_runs(sorted(set(columns)))
    return tuple([(first, last - first + 1) for first, last in runs])
