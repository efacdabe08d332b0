"""What the planner is asked: the cell's size and traffic, and the limits to keep."""

from dataclasses import dataclass

from bs_daemon.cell.variant_name import checked_wait
from protocol.support import limits
from protocol.support.errors import InputError
from walsh_lab.simulation.workload import Workload
from walsh_lab.studies.plan.budget import Budget


@dataclass(frozen=True)
class Request:
    """A request for a plan. `lab.plan` describes the fields."""

    users: int
    codes: int
    workload: Workload
    target: float | None
    most_l: int | None
    budget: Budget
    reads_others: bool
    max_wait: int

    def __post_init__(self) -> None:
        checked_wait(self.max_wait)
        if not (self.may_block or self.budget):
            raise InputError(
                "a plan needs a goal: give any of --target, --max-l, --max-bits and --mean-attempts"
            )
        if self.max_wait and not self.may_block:
            raise InputError("--max-wait buys a smaller table, so it goes with --target or --max-l")
        if self.target is not None and not 0 <= self.target <= 1:
            raise InputError(f"target {self.target}: give a share from 0 to 1, such as 0.01 for 1%")
        if self.most_l is not None and self.most_l < 1:
            raise InputError(f"max-l {self.most_l}: a mobile monitors at least one code")
        if not (1 <= self.users <= limits.MAX_USERS and 1 <= self.codes <= limits.MAX_USERS):
            raise InputError(f"users and codes must each be from 1 to {limits.MAX_USERS:,}")

    def conditions(self) -> list[str]:
        """Return its limits and options in words, but for the target."""
        phrases = {
            "max l {}": self.most_l,
            "max bits {:g}": self.budget.bits,
            "mean attempts {:g}, besides control codes": self.budget.attempts,
            "reads others": self.reads_others or None,
            "max wait {}": self.max_wait or None,
            "{:,} codes were offered": self.codes if self.codes > self.users else None,
        }
        said = [phrase.format(value) for phrase, value in phrases.items() if value is not None]
        return said + ["control codes are extra"] * bool(self.budget)

    @property
    def may_block(self) -> bool:
        """Whether the choice may block more than an exact table does."""
        return self.target is not None or self.most_l is not None
