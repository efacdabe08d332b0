"""A watched daemon's pools, in those columns of `compare` that an observer can know."""

from collections import Counter
from collections.abc import Mapping
from functools import lru_cache

from ms_client.detect.detection import ReceiverOptions
from protocol.support import limits
from protocol.support.errors import counted
from protocol.support.number_text import number
from protocol.wire.messages import Layout
from walsh_lab.live.web.history import SETTLED
from walsh_lab.live.web.picture import Totals
from walsh_lab.report.variant_table import share
from walsh_lab.simulation.observer import Pool
from walsh_lab.stats.counts import Count
from walsh_lab.stats.work_limits import work_limits

# The frames of an empty cell are left out, since they would make signalling look cheap.
FRAMES_WITH_MOBILES, BITS_WITH_MOBILES = "frames_with_mobiles", "bits_with_mobiles"
_MOST_LINES = 8
_HEADINGS = [
    "pool",
    "signalling\nbits a frame",
    "codes read\nmost, in theory",
    "frames lost\nblocked only",
]


def cell_table(
    pools: Mapping[int, Pool], totals: Mapping[int, Counter[str]], drawn: Pool
) -> Totals:
    """Return a line for the drawn pool and its neighbours, and for the whole cell."""
    layouts = [pool.layout for pool in pools.values()]

    def figures(some: list[Layout]) -> list[str]:
        def each(key: str) -> list[int]:
            return [totals[layout.stream][key] for layout in some]

        frames, settled = max(each(FRAMES_WITH_MOBILES)), sum(each(SETTLED))
        return [
            number(sum(each(BITS_WITH_MOBILES)) / frames) if frames else "-",
            f"{max(map(_most_read, some)):,}",
            share(sum(each(Count.BLOCKED)) / settled if settled else None),
        ]

    first = list(pools).index(drawn.layout.stream) // _MOST_LINES * _MOST_LINES
    listed = layouts[first : first + _MOST_LINES]
    lines = [[layout.pool, *figures([layout])] for layout in listed]
    if len(layouts) > 1:
        lines.append([f"all {len(layouts):,} pools", *figures(layouts)])
    frames = totals[drawn.layout.stream][FRAMES_WITH_MOBILES]
    return {
        "headings": _HEADINGS,
        "rows": lines,
        "conditions": f"{drawn.layout.scheme}; {counted(frames, 'frame')} with a mobile attached. "
        "The daemon cannot see what mobiles read or miss: walsh-lab load counts both.",
    }


@lru_cache(maxsize=limits.MAX_POOLS)
def _most_read(layout: Layout) -> int:
    return work_limits([layout], ReceiverOptions())[Count.CODES_READ_LIMIT]
