"""What a comparison's table would hide."""

from collections.abc import Iterator

from walsh_lab.answer import Finding
from walsh_lab.report.cautions import (
    FailedChecks,
    Interrupted,
    in_parts,
    left_out,
    own_frames_lost,
    reading_others,
    rough_loss,
    worse_pools,
)
from walsh_lab.report.costs import work_is_approximate
from walsh_lab.studies.compare.result import Comparison


class AveragedOverPools(Finding):
    @property
    def text(self) -> str:
        return "These results lack each pool's control codes, so codes read is a mean over pools."


def doubts(comparison: Comparison) -> Iterator[Finding]:
    """Yield why the results are not to be trusted: the run was cut short, or failed a check."""
    rows, air = comparison.schemes.items(), comparison.air
    if comparison.partial:
        yield Interrupted((), comparison.partial)
    if failed := tuple(name for name, row in rows if row.failed_checks(air, comparison.loss)):
        yield FailedChecks(failed)


def cautions(comparison: Comparison) -> list[Finding]:
    rows = comparison.schemes.items()
    approximate = tuple(name for name, row in rows if work_is_approximate(row))
    return [
        *([AveragedOverPools(approximate)] if approximate else ()),
        *worse_pools(comparison.schemes),
        *own_frames_lost({name: run.value("own_frame_loss") for name, run in rows}),
        *rough_loss(comparison.schemes),
        *reading_others({name: row.traits for name, row in rows}),
        *in_parts({name: row.parts for name, row in rows}),
        *left_out(comparison.left_out),
    ]
