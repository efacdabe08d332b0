"""Placing by a scheme that chooses whom to serve, and may use the pool's table to do so."""

from bs_daemon.cell.pool_plan import PoolPlan
from bs_daemon.station.placer import Demand, Placement, Placer
from bs_daemon.station.placing_check import placing_fault
from protocol.schemes import SCHEMES
from protocol.schemes.scheme import AssigningRule
from protocol.wire.messages import Layout


class RulePlacer(Placer):
    writes_signal = True

    def __init__(self, layout: Layout, assign: AssigningRule) -> None:
        self._layout, self._scheme, self._assign = layout, SCHEMES[layout.scheme], assign

    def place(self, demand: Demand, previous: Placement) -> Placement:
        users, layout = demand.users(), self._layout
        slots, signal = self._assign(tuple(users), demand.frame, previous.slot_of())
        # A scheme that never blocks must serve the first k of the queue.
        due = users if self._scheme.blocks_by_itself(layout) else users[: layout.k]
        if fault := placing_fault(self._scheme, layout, due, slots, signal):
            slots = {}
        return previous.then(dict(sorted(slots.items())), users, signal, fault)


def rule_placer(plan: PoolPlan) -> RulePlacer | None:
    slot_of_column = [-1, *plan.column_slots]

    def row_of(identity: int, frame: int) -> tuple[int, ...]:
        return tuple([slot_of_column[column] for column in plan.table.row(identity, frame)])

    assign = SCHEMES[plan.layout.scheme].assigner(plan.layout, row_of)
    return RulePlacer(plan.layout, assign) if assign else None
