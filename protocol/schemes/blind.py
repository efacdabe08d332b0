"""A scheme with no signalling, from one function that gives a user's candidates in a frame."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice
from operator import index

from protocol.schemes.matching import match_in_order
from protocol.schemes.scheme import AssigningRule, RowOf, Scheme, Search, Seeker, Signal
from protocol.support.errors import CutShort, PluginError
from protocol.support.users_code import failure_text
from protocol.wire.messages import Layout

Candidates = Callable[[int, int, int], Iterable[int]]
_ROWS_SAMPLED, _MOST_FRAMES_SAMPLED = 20_000, 200
_MOST_LISTED = 1_000_000  # an iterator may have no end


@dataclass(frozen=True)
class BlindScheme(Scheme):
    """A mobile tries all its `codes_tried`, and the station serves as many as a matching can."""

    pooled: bool = False
    can_stick: bool = False
    codes_tried: Candidates = field(kw_only=True)
    most_codes: int | None = field(default=None, kw_only=True)
    _longest: dict[tuple[int, int], int] = field(
        default_factory=dict, init=False, repr=False, compare=False
    )

    level = 1
    keeps_a_cap = True
    may_block = True
    is_memoryless = True

    def assigner(self, layout: Layout, row_of: RowOf) -> AssigningRule:
        def assign(
            users: Sequence[int], frame: int, previous: object
        ) -> tuple[dict[int, int], Signal]:
            rows = {user: self._row(layout, user, frame) for user in users}
            return match_in_order(rows, layout.k), Signal()

        return assign

    def seeker(self, layout: Layout, identity: int) -> Seeker:
        def seek(search: Search) -> None:
            search.attempt(self._row(layout, identity, search.number))

        return seek

    def attempts_needed(self, layout: Layout) -> int:
        size = layout.n, layout.k
        if size not in self._longest:
            self._longest[size] = self._longest_row(*size)
        return min(self.most_codes or self._longest[size], layout.k)

    def _row(self, layout: Layout, user: int, frame: int) -> tuple[int, ...]:
        row = self._checked(user, frame, layout.k)
        # A receiver is built for so many codes, and reports say so.
        if len(row) > self.attempts_needed(layout):
            found = "its most_codes" if self.most_codes else "any row of the first frames"
            raise self._fault(
                user, frame, layout.k,
                f"gave {len(row)} codes, which is more than {found}. "
                f"Declare the most with blind_scheme('{self.name}', most_codes=...)",
            )  # fmt: skip
        return row[: layout.max_attempts] if layout.max_attempts else row

    def _longest_row(self, n: int, k: int) -> int:
        longest = 1
        for frame in range(min(_ROWS_SAMPLED // n, _MOST_FRAMES_SAMPLED)):
            for user in range(1, n + 1):
                row = self._checked(user, frame, k)
                if frame < 2 and row != self._checked(user, frame, k):
                    problem = "gave other codes when asked again; station and mobile must agree"
                    raise self._fault(user, frame, k, problem)
                longest = max(longest, len(row))
        return longest

    def _checked(self, user: int, frame: int, k: int) -> tuple[int, ...]:
        """Return the codes that the user's function gives, each once, or name its fault."""
        try:
            listed = [*islice(self.codes_tried(user, frame, k), _MOST_LISTED)]
            row = tuple(dict.fromkeys(map(index, listed)))
        except Exception as error:  # the user's own code ran
            advice = "It must give a list of whole numbers"
            raise self._fault(user, frame, k, f"failed: {failure_text(error)}. {advice}") from error
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            fault = self._fault(user, frame, k, f"failed: {failure_text(error)}")
            raise CutShort(str(fault)) from error
        if len(listed) == _MOST_LISTED:
            raise self._fault(user, frame, k, "gave codes without end")
        if row and not 0 <= min(row) <= max(row) < k:
            wrong = next(column for column in row if not 0 <= column < k)
            raise self._fault(user, frame, k, f"gave {wrong}, and columns run from 0 to {k - 1}")
        return row

    def _fault(self, user: int, frame: int, k: int, problem: str) -> PluginError:
        call = f"candidates(user={user}, frame={frame}, k={k})"
        return PluginError(f"the scheme '{self.name}': {call} {problem}")
