"""For how many frames a backlog remembers. Near saturation that is far longer than the traffic."""

import math
from typing import NamedTuple

_DIFFUSION = 4 / math.pi**2  # for a random walk between two walls
_MARGIN = 2  # set by counting how often the intervals hold near saturation


class Load(NamedTuple):
    """One pool's run, as means for a frame."""

    users: int
    sent: float
    blocked: float
    longest_wait: int


def backlog_memory(load: Load, traffic_memory: float) -> float:
    """Return the frames that a backlog takes to cross the depth it used, by chance or excess.

    >>> round(backlog_memory(Load(1110, 54.9, 0.55, longest_wait=2), traffic_memory=1))
    129
    """
    depth, wanted = load.sent * load.longest_wait, load.sent + load.blocked
    if not depth:
        return traffic_memory
    variance = wanted * max(0.0, 1 - wanted / load.users) * traffic_memory
    crossings = variance / (_DIFFUSION * depth**2) + load.blocked / depth
    return _MARGIN * (traffic_memory + (1 / crossings if crossings else load.longest_wait))
