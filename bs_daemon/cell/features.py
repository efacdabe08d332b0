"""What sets a pool apart from the plainest one, by name. A shortcut lists the features it knows.

A field that is added to `PoolPlan` or to `Layout` is a feature wherever it is not at its default.
No list below has its name yet, so such a pool takes no shortcut, and counts as having a memory.
"""

from dataclasses import fields
from typing import Any

from protocol.schemes import SCHEMES
from protocol.wire.messages import Layout

STICKY, REFRESH, WAIT, CLASSES = "sticky", "refresh", "max_wait", "classes"
MAY_BLOCK, SCHEME_MEMORY = "may block", "scheme's memory"

#: These leave each frame on its own.
PLAIN = frozenset({"seed", "max_attempts", "rates", "own_codes"})
TREE = frozenset({"sizes", "mix"})
POWER = frozenset({"power", "coverage", "short_blocks", "profile", "antennas"})
KEPT = frozenset({STICKY, REFRESH})  # codes or grants are kept from frame to frame
#: With these alone, a frame leaves nothing to the next but the order of the queue.
MEMORYLESS = PLAIN | TREE | POWER | {MAY_BLOCK, CLASSES}
#: With these alone, the scheduler and the backlog in front of it decide every frame.
SETTLED_IN_TIME = MEMORYLESS | KEPT | {SCHEME_MEMORY, WAIT}

_OF_EVERY_PLAN = frozenset(
    {"layout", "users", "codes", "carrier", "assignment", "rate_weights", "table_key", "table"}
)


def features_of(plan: Any) -> frozenset[str]:
    """Return the features of a `PoolPlan`. A whole experiment has these and more."""
    layout: Layout = plan.layout
    scheme = SCHEMES[layout.scheme]
    present = {
        field.name: getattr(plan, field.name) != field.default
        for field in fields(plan)
        if field.name not in _OF_EVERY_PLAN
    }
    for name, default in layout._field_defaults.items():
        present[name] = present.get(name) or getattr(layout, name) != default
    present[STICKY] = plan.sticky
    present[REFRESH] = layout.refresh > 1
    present[MAY_BLOCK] = scheme.may_block
    present[SCHEME_MEMORY] = scheme.may_block and not scheme.is_memoryless
    return frozenset(name for name, is_present in present.items() if is_present)
