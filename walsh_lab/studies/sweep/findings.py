"""What a sweep's counts bear out, and what its table would hide."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from protocol.support.errors import counted
from walsh_lab.answer import Finding
from walsh_lab.report.cautions import FailedChecks, own_frames_lost, worse_pools
from walsh_lab.stats.intervals import Estimate, is_clearly_above
from walsh_lab.studies.sweep.result import Record
from walsh_lab.studies.sweep.tables import Rate, rate_cell


@dataclass(frozen=True)
class Spread(Finding):
    """The rate at the second point, the highest, lies clearly above that at the lowest."""

    rate: str
    lowest: Estimate
    highest: Estimate

    @property
    def text(self) -> str:
        return (
            f"The share of {self.rate} runs from {rate_cell(self.lowest)} ({self.variants[0]}) "
            f"to {rate_cell(self.highest)} ({self.variants[1]})."
        )


@dataclass(frozen=True)
class NotRun(Finding):
    reason: str

    @property
    def text(self) -> str:
        return f"Not run ({_points(self)}): {self.reason}."


def _points(finding: Finding) -> str:
    first, *others = finding.variants
    return f"{first}; also at {counted(len(others), 'other point')}" if others else first


def spread(records: Sequence[Record], names: Sequence[str], rate: Rate) -> Spread | None:
    found = {n: rate.of(r.result) for n, r in zip(names, records, strict=True) if r.result}
    measured = [name for name in found if found[name].value is not None]
    if not measured:
        return None
    lowest = min(measured, key=lambda name: (found[name].value or 0, found[name].high or 0))
    highest = max(measured, key=lambda name: found[name].value or 0)
    if not is_clearly_above(found[highest], found[lowest], len(measured)):
        return None
    return Spread((lowest, highest), rate.name, found[lowest], found[highest])


def cautions(
    records: Sequence[Record], names: Sequence[str], most: int | None = 3
) -> Iterator[Finding]:
    """Yield what the table hides, naming up to `most` pools and reasons why points did not run."""
    failed: list[str] = []
    not_run: dict[str, list[str]] = {}
    for name, record in zip(names, records, strict=True):
        if not (result := record.result):
            not_run.setdefault(str(record.not_run), []).append(name)
            continue
        if result.failed_checks(record.point.air, record.point.loss):
            failed.append(name)
    if failed:
        yield FailedChecks(tuple(failed))
    runs = {name: own.result for name, own in zip(names, records, strict=True) if own.result}
    yield from worse_pools(runs, most)
    yield from own_frames_lost({name: run.value("own_frame_loss") for name, run in runs.items()})
    reasons = list(not_run)
    for reason in reasons[:most]:
        yield NotRun(tuple(not_run[reason]), reason)
    if rest := [name for reason in reasons[len(reasons[:most]) :] for name in not_run[reason]]:
        yield NotRun(tuple(rest), "--details gives each reason")
