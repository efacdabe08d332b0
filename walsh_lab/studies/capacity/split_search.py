"""Where to look for the capacity of a split table, and for how long.

Its loss jumps when one more pool is needed, and between jumps it may be nearly flat, or even fall.
"""

from typing import NamedTuple, Self

from bs_daemon.cell.settings import Settings
from protocol.schemes import SCHEMES
from protocol.support import limits
from walsh_lab.stats.theory import most_users_on_a_split, split_loss
from walsh_lab.studies.capacity.search import Steepness

IN_SMALL_POOLS = Steepness(elasticity=5, dips=True)
_DEVIATIONS = 4  # of a count of independent losses; those of one frame come in clumps
_MOST_USER_FRAMES = 500_000_000


class SplitLoad(NamedTuple):
    """The question, in the terms of the binomial formula."""

    k: int
    l: int
    activity: float
    target: float
    own_share: float

    @classmethod
    def of(
        cls, settings: Settings, activity: float, target: float, own_share: float
    ) -> Self | None:
        """Return that of a cell of one pool, or None if it does not run on a split."""
        (pool,), scheme = settings.pool, SCHEMES[settings.station.scheme]
        if not (scheme.pooled and pool.construction == "split" and pool.l and activity):
            return None
        cap = pool.max_attempts if scheme.traits.tries_its_row else None
        return cls(len(pool.codes), min(pool.l, cap or pool.l), activity, target, own_share)

    def most_users(self) -> int:
        return most_users_on_a_split(*self)

    def frames_to_resolve(self, users: int) -> int:
        """Return the frames that tell the target from the loss at 1% more, or fewer, users."""
        if users >= limits.MAX_POOL_USERS:
            return 0
        step = max(1, users // 100)
        below, above = (
            split_loss(n, self.k, self.l, self.activity, self.own_share) / self.target
            for n in (max(1, users - step), users + step + 1)
        )
        margin = max(min(1 - below, above - 1), 1e-6)
        user_frames = (_DEVIATIONS / margin) ** 2 / (self.activity * self.target)
        return int(min(user_frames, _MOST_USER_FRAMES) / max(users, 100))
