"""Placing by the pool's own table."""

from bs_daemon.cell.pool_plan import PoolPlan
from bs_daemon.station.placer import Demand, Placement, Placer
from bs_daemon.tables import Assigner
from bs_daemon.tables.check import AssignmentCheck
from protocol.schemes.matching import match_in_order


class PoolTablePlacer(Placer):
    def __init__(self, plan: PoolPlan) -> None:
        self._table, self._sticky = plan.table, plan.sticky
        self._assigner = Assigner(plan.table, plan.assignment, plan.sticky)
        self._check = AssignmentCheck(plan.table, plan.assignment)
        self._slot_of_column = [-1, *plan.column_slots]
        self._column_of = {slot: column for column, slot in enumerate(plan.column_slots, 1)}

    def prepare(self, identity: int) -> None:
        self._check.prepare(identity)

    def place(self, demand: Demand, previous: Placement) -> Placement:
        users, frame, k = demand.users(), demand.frame, self._table.k
        to_keep = previous.slot_of() if self._sticky else {}
        last = {who: self._column_of[slot] for who, slot in to_keep.items()}
        columns = self._assigner.assign(users, frame, last)
        if fault := self._check(users, columns, frame):
            rows = {who: self._table.row(who, frame) for who in users}
            served = match_in_order(rows, k)
            # Again in order of identity, which a bitmap's ranks rely on.
            columns = match_in_order({who: rows[who] for who in sorted(served)}, k)
        slot_of_column = self._slot_of_column
        slots = {who: slot_of_column[column] for who, column in columns.items()}
        return previous.then(slots, users, fault=fault)
