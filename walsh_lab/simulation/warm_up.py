"""The uncounted frames that come before a run, so that its first frame finds the cell running.

Only a scheme with `most_starts` needs them: from cold, all who talk would need a grant at once.
They hold only frames that got a code, so they leave no backlog, even in a station that is live.
"""

import math
import random
from collections import defaultdict
from collections.abc import Iterable, Sequence

from ms_client.mobile.mixed_traffic import traffic_of
from ms_client.mobile.timeline import WarmUp
from ms_client.mobile.traffic import Talker, Trace, Traffic
from protocol.schemes import SCHEMES
from protocol.wire.messages import Layout

_LEAST_PAST = 32  # frames, in which lost grants are repeated
_PAST_FILLINGS = 4  # times the frames that it takes to grant every code


def warm_up_of(traffic: Traffic, pools: Iterable[tuple[Layout, Sequence[int]]]) -> WarmUp:
    """The warm-up of a cell, from each pool's layout and users. It is empty for most schemes."""
    by_pool = [frames_before(traffic, layout, users) for layout, users in pools]
    length = max(map(len, by_pool), default=0)
    wants = defaultdict[int, int](int)
    for frames in by_pool:
        for position, active in enumerate(frames, length - len(frames)):
            for user in active:
                wants[user] |= 1 << position
    return WarmUp(length, dict(wants))


def frames_before(traffic: Traffic, layout: Layout, users: Sequence[int]) -> list[list[int]]:
    """The users who are active in each frame of one pool's warm-up, the earliest first.

    Its end is the traffic's recent past. Whoever is silent all through that gets one frame before
    it, since in a running cell every mobile has a last code to try.
    """
    if not (room := SCHEMES[layout.scheme].most_starts(layout)):
        return []
    if not (talkers := [user for user in users if _ever_talks(traffic_of(traffic, user), user)]):
        return []
    length = max(_LEAST_PAST, _PAST_FILLINGS * math.ceil(layout.k / room))
    recent = _served_lately(
        {user: _past(traffic_of(traffic, user), user, length) for user in talkers}, length, layout
    )
    others = sorted(set(talkers).difference(*recent))
    return [others[first : first + room] for first in range(0, len(others), room)] + recent


def _served_lately(pasts: dict[int, int], length: int, layout: Layout) -> list[list[int]]:
    """By the rule that `most_starts` declares. Chance stands for the order of the queue."""
    room, dice = SCHEMES[layout.scheme].most_starts(layout), random.Random(min(pasts))
    frames: list[list[int]] = []
    holders: set[int] = set()
    for ago in reversed(range(length)):
        active = {user for user, past in pasts.items() if past >> ago & 1}
        holders &= active
        starting = sorted(active - holders)
        holders.update(dice.sample(starting, min(len(starting), room, layout.k - len(holders))))
        frames.append(sorted(holders))
    return frames


def _past(traffic: Traffic, user: int, length: int) -> int:
    """Bit i is set if the user was active i + 1 frames before the run.

    A trace, or a caller's own model, has no past. Whoever it opens with is taken to be mid-spurt.
    """
    if past := getattr(traffic, "past", None):
        return Talker(past(user)).window(0, length)
    return (1 << length) - 1 if next(traffic.blocks(user)) & 1 else 0


def _ever_talks(traffic: Traffic, user: int) -> bool:
    if isinstance(traffic, Trace):
        return user in traffic.by_user
    return 0 not in (getattr(traffic, "activity", None), getattr(traffic, "m", None))
