"""A plan's choice, and what its table would hide."""

from collections.abc import Iterator
from dataclasses import dataclass

from protocol.support import limits
from protocol.support.errors import counted
from protocol.support.number_text import amount
from walsh_lab.answer import Finding
from walsh_lab.report.cautions import Interrupted, LeftOut
from walsh_lab.report.formatting import percent
from walsh_lab.studies.plan.result import Option, Plan
from walsh_lab.studies.plan.tables import loss_cell


@dataclass(frozen=True)
class Choice(Finding):
    """The best option that meets the limits, or the nearest if none was shown to."""

    option: Option
    met: bool

    @property
    def text(self) -> str:
        option = self.option
        opening = "Choice" if self.met else "No option was shown to meet the limits; the nearest"
        reads = f"at most {counted(option.l, 'code')}"
        if option.attempts is not None:
            bits = amount(option.bits, "signalling bit")
            reads = f"{amount(option.mean_codes_read, 'code')} on average, for {bits} a frame"
        return (
            f"{opening}: {option.name} in {counted(len(option.sizes), 'pool')}, where "
            f"a mobile reads {reads}, and {loss_cell(option)} of frames are lost."
        )


@dataclass(frozen=True)
class Overloaded(Finding):
    """Every option loses more than the target to overload, which no table can help."""

    least: float
    has_one_pool: bool

    @property
    def text(self) -> str:
        cure = (
            "only more codes, or waiting (--max-wait), can help"
            if self.has_one_pool
            else f"one pool would lose less, but this program's limit is "
            f"{limits.MAX_POOL_USERS:,} users and {limits.MAX_POOL_CODES:,} codes in a pool"
        )
        return f"Overload alone loses {percent(self.least)} of frames: {cure}."


def cautions(plan: Plan) -> Iterator[Finding]:
    if plan.partial:
        yield Interrupted((), "a better option may not have been tried")
    least = min(plan.options or [plan.choice], key=lambda option: option.overload)
    if plan.target is not None and least.overload > plan.target:
        has_one_pool = any(len(option.sizes) == 1 for option in plan.options)
        yield Overloaded((least.name,), least.overload, has_one_pool)
    for name, reason in plan.left_out.items():
        yield LeftOut((name,), reason)
