"""The most users at which the loss is within a target, from as few trials as possible."""

import math
from collections.abc import Callable
from typing import NamedTuple

from walsh_lab.stats.intervals import Estimate

_MOST_ELASTICITY = 60
_Side = Callable[[Estimate], float]


class Steepness(NamedTuple):
    """How quickly the loss grows with the users. The defaults are for a cell short of codes."""

    elasticity: float = 20  # near a target of 1%, one user in a hundred more adds a fifth to it
    resolution: int = 300  # the answer is found to one user in so many
    dips: bool = False  # more users may lose less, so the most that meet the target count


SHORT_OF_CODES, SHORT_OF_POWER = Steepness(), Steepness(6, 100)


class Bracket(NamedTuple):
    meets: int  # the most users known to meet the target, or 0
    fails: int  # the fewest known to fail it, or one more than a pool can have


class UserSearch:
    """`measure` gives the loss with so many users, or None if the row cannot run with them."""

    def __init__(
        self,
        measure: Callable[[int], Estimate | None],
        target: float,
        guess: int,
        most: int,
        steepness: Steepness = SHORT_OF_CODES,
    ) -> None:
        self._steepness = steepness
        self.points: dict[int, Estimate | None] = {}
        self._measure, self._target, self._guess, self._most = measure, target, guess, most

    def run(self) -> tuple[int, int, int]:
        """Where the loss passes the target, and where the two ends of its interval do."""
        sides: list[_Side] = [
            lambda found: found.value or 0.0,
            lambda found: 1.0 if found.high is None else found.high,
            lambda found: found.low or 0.0,
        ]
        tried = -1
        while tried < len(self.points):  # a trial for one side may unsettle another
            tried = len(self.points)
            value = self._narrow(sides[0])
            surely, possibly = (self._narrow(side, value.meets) for side in sides[1:])
        ends = value.meets, surely.meets, possibly.fails - 1
        users, low, high = (end if end > self._too_few else 0 for end in ends)
        return users, low, high

    @property
    def _too_few(self) -> int:
        """The most users with which it could not run although it can with more, or 0."""
        least = min((n for n, found in self.points.items() if found), default=0)
        return max((n for n in self.points if n < least), default=0)

    def _narrow(self, side: _Side, answer: int | None = None) -> Bracket:
        """An end of the interval is found to a third of its distance from the `answer`."""
        step = 0
        while True:
            too_few = self._too_few
            points = {n: found for n, found in self.points.items() if n > too_few}
            losses = {n: side(found) if found else math.inf for n, found in points.items()}
            failing = [n for n in losses if losses[n] > self._target]
            if self._steepness.dips:
                last = max(losses.keys() - failing, default=0)
                failing = [n for n in failing if n > last]
            fails = min(failing, default=self._most + 1)
            meets = max((n for n in losses if n < fails), default=too_few)
            room = max(1, meets // self._steepness.resolution)
            if answer is not None:
                room = max(room, abs(meets - answer) // 3)
            if fails - meets <= room:
                return Bracket(meets, fails)
            step += 1
            users = self._next(losses, Bracket(meets, fails), halve=step % 4 == 0)
            users = min(max(users, meets + room), max(fails - room, meets + 1))
            self.points[users] = self._measure(users)

    def _next(self, losses: dict[int, float], known: Bracket, halve: bool) -> int:
        """The loss is about a power of the users. Halving now and then bounds the worst case."""
        if not losses:
            return self._guess
        if not any(self.points.values()):  # a table may exist for only a narrow range of users
            return known.fails * 3 // 4
        middle = min((known.meets + known.fails) // 2, 2 * known.meets or known.fails)
        usable = [n for n, loss in losses.items() if 0 < loss < 1]
        nearest = sorted(usable, key=lambda n: abs(math.log(losses[n] / self._target)))[:2]
        is_closed = known.meets in losses and known.fails in losses
        if not nearest or (halve and is_closed) or losses.get(known.fails) == math.inf:
            return middle
        first, last = nearest[0], nearest[-1]
        elasticity = self._steepness.elasticity
        if first != last:
            slope = math.log(losses[first] / losses[last]) / math.log(first / last)
            elasticity = min(max(slope, 0.1), _MOST_ELASTICITY)
        growth = (self._target / losses[first]) ** (1 / elasticity)
        users = first * min(max(growth, 0.5), 2)
        if not known.meets - 1 <= users <= known.fails + 1 and is_closed:
            return middle
        return int(users)
