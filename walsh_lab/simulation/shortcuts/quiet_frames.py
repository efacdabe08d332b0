"""The frames in which a power budget surely blocks nobody. A trial need not run those."""

import numpy as np
from numpy.typing import NDArray

from bs_daemon.cell import features
from bs_daemon.cell.pool_plan import PoolPlan
from ms_client.mobile.traffic import BLOCK
from protocol.air.framings import framing_of
from protocol.schemes import SCHEMES
from walsh_lab.simulation.distances import PLACEMENT_FRAMES
from walsh_lab.simulation.shortcuts.counting import Activity, count_served
from walsh_lab.simulation.shortcuts.trials import is_a_matching


def can_skip_frames(plan: PoolPlan, present: frozenset[str]) -> bool:
    """Whether, with these features, a frame that serves everyone leaves nothing to the next."""
    is_alone = present <= features.MEMORYLESS and not SCHEMES[plan.layout.scheme].reaches_readers
    return is_alone and is_a_matching(plan, present)


def quiet_frames(
    plan: PoolPlan,
    activity: Activity,
    first: int,
    active: NDArray[np.bool_],
    words: NDArray[np.int16],
) -> NDArray[np.bool_]:
    """Return whether each frame surely blocks nobody, in a pool that `can_skip_frames`.

    `active` is `activity` by frame and identity, and `words` has each placement's geometries.
    """
    frames, budget = len(active), plan.power
    assert budget
    most_needs = np.max(list(budget.traffic_needs.values()), axis=0)[words]
    calls = np.zeros(len(words), np.int64)
    if budget.own_needs:  # all calls have that much, and a served one without a pointer saves it
        own_needs = np.take(budget.own_needs, words)
        calls = own_needs.sum(axis=1)
        if not SCHEMES[plan.layout.scheme].sends_pointers:
            most_needs = np.maximum(most_needs - own_needs, 0)
    traffic = np.einsum("fu,fu->f", active, most_needs.repeat(PLACEMENT_FRAMES, axis=0)[:frames])
    traffic += calls.repeat(PLACEMENT_FRAMES)[:frames]
    users = active.sum(axis=1)
    control = _most_control(plan).take(users, mode="clip")
    quiet: NDArray[np.bool_] = (traffic + control <= budget.room) & (users <= plan.layout.k)
    for start in () if plan.never_blocks_k else range(0, frames, PLACEMENT_FRAMES):
        block, bit = divmod(start, BLOCK)
        length = min(PLACEMENT_FRAMES, frames - start)
        found = count_served(
            plan.table, activity[block : block + 1] >> np.uint64(bit), first + start, length
        )
        if found.served < found.offered:
            quiet[start : start + length] = False
    return quiet


def _most_control(plan: PoolPlan) -> NDArray[np.int64]:
    """The most power that signalling can take, for each number of served users."""
    layout, budget = plan.layout, plan.power
    assert budget
    if not SCHEMES[layout.scheme].signals:
        return np.zeros(1, np.int64)
    framing, needs = framing_of(layout), budget.control_needs
    return np.array(
        [
            sum(needs[form][budget.coverage] for form in framing.largest_blocks(served))
            for served in range(layout.k + 1)
        ]
    )
