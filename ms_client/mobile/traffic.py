"""Traffic models: in which frames each user wants service. Frames count from 0."""

import math
import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import count, repeat
from typing import Protocol

from protocol.support.errors import InputError
from protocol.support.limits import MAX_SPURT_FRAMES
from protocol.support.plain import make_fields_plain

DEFAULT_ACTIVITY = 0.4
BLOCK = 64
MEAN_SPURT_FRAMES = 50
_WHOLE_BLOCK = (1 << BLOCK) - 1
_FROM_FRAME = [_WHOLE_BLOCK >> first << first for first in range(BLOCK)]
_ENDLESS = 1e18  # frames
# In a tree pool, how often each size is asked for, from the smallest; None: as the pool says.
Mix = Sequence[float] | None


class Traffic(Protocol):
    def blocks(self, user: int) -> Iterator[int]:
        """Endless blocks of 64 frames; bit i is set if the user wants service in frame i."""

    @property
    def memory_frames(self) -> float:
        """How many frames tell as much as one independent frame would."""


def check_activity(activity: float) -> None:
    if not 0 <= activity <= 1:
        raise InputError(f"activity {activity}: give a share of the time, from 0 to 1")


def check_spurt(frames: float) -> None:
    if not 1 <= frames <= MAX_SPURT_FRAMES:
        raise InputError(
            f"spurt-frames {frames}: give a mean length from 1 to {MAX_SPURT_FRAMES:,}"
        )


@dataclass(frozen=True)
class Voice:
    """Traffic in which each user alternates between talk spurts and silences.

    Both have geometric lengths, and the traffic is in its steady state from frame 0. This is for
    `Experiment`; the studies take a `Workload`.

    Parameters:
        activity: the share of the time that a user talks.
        seed: the seed of the random draws.
        spurt_frames: the mean length of a talk spurt, in frames.
        mix: in a pool with several spreading factors, how often each is asked for, from the
            longest.

    >>> import walsh_lab as lab
    >>> run = lab.Experiment(lab.cell_of([(4, 2)]), lab.Voice(activity=1.0), frames=10)
    >>> lab.simulate(run).counts["blocked"]
    20
    """

    activity: float
    seed: int = 0
    spurt_frames: float = MEAN_SPURT_FRAMES
    mix: Mix = None

    def __post_init__(self) -> None:
        make_fields_plain(self)
        check_activity(self.activity)
        check_spurt(self.spurt_frames)

    @property
    def mean_spurt_frames(self) -> float:
        """`spurt_frames`, unless the silences between would have to be shorter than a frame."""
        return 1 / self._chances()[1] if 0 < self.activity < 1 else self.spurt_frames

    def _chances(self) -> tuple[float, float]:
        """The chances to start and to stop in a frame. Spurts grow if silences cannot shrink."""
        odds = self.activity / (1 - self.activity)
        start = min(1.0, odds / self.spurt_frames)
        return start, start / odds

    @property
    def memory_frames(self) -> float:
        return max(1.0, 2 / sum(self._chances()) - 1) if 0 < self.activity < 1 else 1.0

    def blocks(self, user: int) -> Iterator[int]:
        dice = random.Random(f"voice {self.seed} {user}")
        return self._spurts(dice, dice.random() < self.activity)

    def past(self, user: int) -> Iterator[int]:
        """As `blocks`, but backwards from frame -1. Spurts look the same in either direction."""
        dice = random.Random(f"voice past {self.seed} {user}")
        from_frame_0 = Talker(self._spurts(dice, bool(next(self.blocks(user)) & 1)))
        return (from_frame_0.window(first, BLOCK) for first in count(1, BLOCK))

    def _spurts(self, dice: random.Random, talking: bool) -> Iterator[int]:
        if self.activity in (0, 1):
            yield from repeat(_WHOLE_BLOCK if self.activity else 0)
        # For a silence and for a spurt: the log of the chance that it lasts another frame.
        log_stays = [math.log1p(-chance) if chance < 1 else None for chance in self._chances()]
        block, end = _WHOLE_BLOCK * talking, 0
        while True:
            log_stay = log_stays[talking]
            extra = 0.0 if log_stay is None else math.log(1 - dice.random()) / log_stay
            end += 1 + int(extra if extra < _ENDLESS else _ENDLESS)
            while end >= BLOCK:
                yield block
                block, end = _WHOLE_BLOCK * talking, end - BLOCK
            block ^= _FROM_FRAME[end]
            talking = not talking


@dataclass(frozen=True)
class Independent:
    """Traffic in which each user is active in each frame with the same chance, independently.

    Parameters:
        activity: that chance.
        seed: the seed of the random draws.
        mix: as for `Voice`.

    >>> import walsh_lab as lab
    >>> first_64_frames = next(lab.Independent(activity=1.0).blocks(user=1))
    >>> first_64_frames.bit_count()
    64
    """

    activity: float
    seed: int = 0
    mix: Mix = None
    memory_frames = 1.0

    def __post_init__(self) -> None:
        make_fields_plain(self)
        check_activity(self.activity)

    def blocks(self, user: int) -> Iterator[int]:
        return self._rolled(f"independent {self.seed} {user}")

    def past(self, user: int) -> Iterator[int]:
        """As `blocks`, but backwards from frame -1."""
        return self._rolled(f"independent past {self.seed} {user}")

    def _rolled(self, seed: str) -> Iterator[int]:
        roll, activity = random.Random(seed).random, self.activity
        while True:
            yield sum([1 << frame for frame in range(BLOCK) if roll() < activity])


@dataclass(frozen=True)
class Exactly:
    """Traffic in which exactly m users of each pool are active, drawn afresh in each frame.

    Parameters:
        m: the number of active users in a pool.
        pools: the users of each pool.
        seed: the seed of the random draws.
        mix: as for `Voice`.

    >>> import walsh_lab as lab
    >>> traffic = lab.Exactly(m=2, pools=[[1, 2, 3, 4]])
    >>> lab.simulate(lab.Experiment(lab.cell_of([(4, 2)]), traffic, 10)).counts["sent"]
    20
    """

    m: int
    pools: tuple[tuple[int, ...], ...]
    seed: int = 0
    mix: Mix = None
    memory_frames = 1.0

    def __post_init__(self) -> None:
        make_fields_plain(self)
        object.__setattr__(self, "pools", tuple(map(tuple, self.pools)))
        fewest = min(map(len, self.pools))
        if not 0 <= self.m <= fewest:
            raise InputError(
                f"{self.m} active users do not fit a pool of {fewest} users: give 0 to {fewest}"
            )

    @cached_property
    def _places(self) -> dict[int, tuple[tuple[int, ...], int]]:
        return {user: (pool, place) for pool in self.pools for place, user in enumerate(pool)}

    def blocks(self, user: int) -> Iterator[int]:
        return self._drawn(user, count())

    def past(self, user: int) -> Iterator[int]:
        """As `blocks`, but backwards from frame -1."""
        return self._drawn(user, count(-1, -1))

    def _drawn(self, user: int, indices: Iterator[int]) -> Iterator[int]:
        pool, place = self._places[user]
        for index in indices:
            yield _exact_block(f"exactly {self.seed} {pool[0]} {index}", len(pool), self.m)[place]


@lru_cache(maxsize=4096)
def _exact_block(seed: str, n: int, m: int) -> list[int]:
    dice, blocks = random.Random(seed), [0] * n
    for frame in range(BLOCK):
        bit = 1 << frame
        for place in dice.sample(range(n), m):
            blocks[place] |= bit
    return blocks


@dataclass(frozen=True)
class Trace:
    """Recorded traffic, silent after its end. `Workload(trace=path)` reads one from a file.

    Parameters:
        frames: its length.
        by_user: for each user, its blocks of 64 frames by their index. Bit i of a block is set if
            the user is active in the block's frame i.
        factors: for each user, the spreading factor that it asks for, by frame.
        seed: the seed for drawing the factors that are not given.
        mix: how often each factor is drawn, as for `Voice`.
        read_as: how its file was read, in a few sentences.

    >>> import walsh_lab as lab
    >>> from ms_client import Trace
    >>> trace = Trace(frames=3, by_user={1: {0: 0b101}})  # user 1, in frames 0 and 2
    >>> lab.simulate(lab.Experiment(lab.cell_of([(4, 2)]), trace, 3)).counts["sent"]
    2
    """

    frames: int
    by_user: dict[int, dict[int, int]] = field(repr=False)
    factors: dict[int, dict[int, int]] = field(default_factory=dict, repr=False)
    seed: int = 0
    mix: Mix = None
    read_as: str = field(default="", compare=False)

    def blocks(self, user: int) -> Iterator[int]:
        own = self.by_user.get(user, {})
        return (own.get(index, 0) for index in count())

    @property
    def memory_frames(self) -> float:
        """The memory of the voice model with the same activity and number of spurts."""
        active = spurts = 0
        for own in self.by_user.values():
            for index, block in own.items():
                active += block.bit_count()
                spurts += (block & ~(block << 1 | own.get(index - 1, 0) >> BLOCK - 1)).bit_count()
        silent = self.frames * len(self.by_user) - active
        return max(1.0, 2 / (spurts / active + spurts / silent) - 1) if active and silent else 1.0


class Talker:
    """Windows on one user's traffic. They move forward, give or take two blocks."""

    def __init__(self, blocks: Iterator[int]) -> None:
        self._blocks = blocks
        self._bits = self._start = self._end = 0

    def window(self, first: int, length: int) -> int:
        while self._end < first + length:
            self._bits |= next(self._blocks) << self._end - self._start
            self._end += BLOCK
            if self._start + 3 * BLOCK <= min(first, self._end):
                self._bits >>= BLOCK
                self._start += BLOCK
        offset = first - self._start
        bits = self._bits >> offset if offset >= 0 else self._bits << min(-offset, length)
        return bits & (1 << length) - 1
