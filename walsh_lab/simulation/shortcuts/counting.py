"""Who is active in many frames at once, and how many of them a table's matching serves."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, islice, pairwise
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from bs_daemon.station import fast_pool
from bs_daemon.tables import Table, as_matrix
from ms_client.mobile.mixed_traffic import Mixed, traffic_of
from ms_client.mobile.traffic import BLOCK, Independent, Traffic, Voice
from protocol.schemes.matching import match_in_order
from protocol.support import limits
from protocol.support.plain import checked_seed
from walsh_lab.simulation.features import traffic_features

if fast_pool.HAS_KERNEL:
    from bs_daemon.station import _pool as kernel

Activity = NDArray[np.uint64]  # by block of 64 frames and user: a bit for each frame
_BLOCKS_A_DRAW = 256


@dataclass(frozen=True)
class QuickIndependent(Independent):
    """Independent traffic, drawn by NumPy. A user's frames are the same in a pool of any size."""

    def blocks(self, user: int) -> Iterator[int]:
        return chain.from_iterable(self._draws(user))

    def _draws(self, user: int) -> Iterator[list[int]]:
        source = np.random.PCG64([checked_seed(self.seed), user])
        while True:
            draws = source.random_raw(_BLOCKS_A_DRAW * BLOCK // 2).view("<u4")
            wants = draws < round(self.activity * 2**32)
            yield np.packbits(wants, bitorder="little").view("<u8").tolist()


def memoryless_of(traffic: Traffic) -> QuickIndependent | None:
    """Return traffic whose frames are each like these but independent, or None if there is none."""
    # A subclass may draw its frames in any way.
    if type(traffic) not in (Voice, Independent) or traffic_features(traffic):
        return None
    assert isinstance(traffic, Voice | Independent)
    return QuickIndependent(traffic.activity, traffic.seed, traffic.mix)


def with_quick_packets(traffic: Mixed) -> Mixed:
    """Return the same mix, with its independent frames drawn by NumPy."""
    return Mixed(
        tuple(
            ((memoryless_of(model) if isinstance(model, Independent) else None) or model, users)
            for model, users in traffic.parts
        )
    )


@lru_cache(maxsize=limits.MAX_POOL_USERS)
def _blocks_of(traffic: Traffic, user: int, blocks: int) -> NDArray[np.uint64]:
    return np.fromiter(islice(traffic.blocks(user), blocks), np.uint64)


def blocks_by_user(traffic: Traffic, users: Sequence[int], blocks: int) -> list[NDArray[np.uint64]]:
    """Return each user's first blocks. They are cached, since a study's trials share them."""
    return [_blocks_of(cast(Hashable, traffic_of(traffic, user)), user, blocks) for user in users]


def active_users(activity: Activity, frames: int) -> Iterator[NDArray[np.intp]]:
    """The identities in each frame."""
    for start in range(0, frames, BLOCK):
        active = by_frame(activity[start // BLOCK :][:1], min(BLOCK, frames - start))
        identities = active.nonzero()[1] + 1
        for first, end in pairwise([0, *active.sum(axis=1).cumsum().tolist()]):
            yield identities[first:end]


def by_frame(activity: Activity, frames: int) -> NDArray[np.bool_]:
    """Whether each identity is active, by frame."""
    data = activity.astype("<u8").view(np.uint8).reshape(len(activity), -1, BLOCK // 8)
    bits = np.unpackbits(data.transpose(0, 2, 1), axis=1, bitorder="little")
    return bits.reshape(-1, activity.shape[1])[:frames].astype(bool)


class Served(NamedTuple):
    offered: int
    within_k: int  # those that an exact table would serve
    served: int


def count_served(table: Table, activity: Activity, first: int, frames: int) -> Served:
    """Count whom a matching serves. `first` numbers the first frame, for rows that move."""
    if not fast_pool.HAS_KERNEL:
        return count_served_plainly(table, activity, first, frames)
    rows = row_masks(table)
    return Served(*kernel.count_served(activity.tobytes(), rows, table.n, table.k, first, frames))


def count_served_plainly(table: Table, activity: Activity, first: int, frames: int) -> Served:
    offered = within_k = served = 0
    for frame, users in enumerate(active_users(activity, frames), first):
        rows = {user: table.row(user, frame) for user in users.tolist()}
        offered += len(rows)
        within_k += min(len(rows), table.k)
        served += len(match_in_order(rows, table.k))
    return Served(offered, within_k, served)


@lru_cache(maxsize=4)
def row_masks(table: Table) -> bytes:
    cells = np.stack([as_matrix(table, frame) for frame in range(table.period)])
    cells = np.pad(cells, [(0, 0), (0, 0), (0, -table.k % 64)])
    packed = np.packbits(cells, axis=2, bitorder="little")
    return np.ascontiguousarray(packed).view("<u8").astype(np.uint64).tobytes()
