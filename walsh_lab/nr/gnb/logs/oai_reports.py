"""From OpenAirInterface's running counters to the DCIs between one whole report and the next."""

from dataclasses import dataclass
from functools import cmp_to_key
from itertools import pairwise

from protocol.support.errors import InputError
from walsh_lab.nr.gnb.logs.counters import Totals
from walsh_lab.nr.schedule import DOWNLINK, UPLINK

_FRAMES, _FRAME_SECONDS = 1024, 0.01


@dataclass(frozen=True)
class Report:
    """For each RNTI, the DCIs placed and failed since it attached: downlink, and then uplink."""

    ues: dict[int, tuple[int, ...]]
    frame: int | None = None
    starts_file: bool = False
    ends_file: bool = False

    def since(self, other: "Report") -> dict[int, list[int]]:
        """Return the change in the counters of each UE that is in both reports."""
        return {
            rnti: [now - then for now, then in zip(counts, other.ues[rnti], strict=True)]
            for rnti, counts in self.ues.items()
            if rnti in other.ues
        }

    def lead(self, other: "Report") -> int:
        """Return how many DCIs it is ahead of the other, which is negative if it is older."""
        return sum(map(sum, self.since(other).values()))

    def is_cut(self, neighbour: "Report") -> bool:
        """Say whether it lacks a UE on a side where its file ends."""
        rntis = list(neighbour.ues)
        lacks_first = self.starts_file and self.frame is None and rntis[0] not in self.ues
        return lacks_first or (self.ends_file and rntis[-1] not in self.ues)


def in_order(snapshots: list[Report], are_numbered: bool) -> list[Report]:
    """Return snapshots from the oldest. Numbers may run either way, and other names say nothing."""
    if not are_numbered:
        return sorted(snapshots, key=cmp_to_key(Report.lead))
    leads = [later.lead(earlier) for earlier, later in pairwise(snapshots)]
    is_newest_first = sum(lead < 0 for lead in leads) > sum(lead > 0 for lead in leads)
    return snapshots[::-1] if is_newest_first else snapshots


class Differences:
    """Counts what happened between each report and the one before it."""

    def __init__(self) -> None:
        self.totals, self.seconds = Totals(), 0.0
        self.rises = self.falls = self.breaks = 0
        self.last: Report | None = None
        self._before_break = Report({})

    def add(self, report: Report) -> None:
        if self.last and report.is_cut(self.last):
            return
        last, self.last = self.last, report
        if not last or last.is_cut(report):
            return
        changes = report.since(last)
        if not changes:
            self._break(last, report)
        elif min(map(min, changes.values())) < 0:
            self.falls += 1
        else:
            self.rises += any(map(any, changes.values()))
            for counts in changes.values():
                self.totals.count(DOWNLINK, *counts[:2])
                self.totals.count(UPLINK, *counts[2:])
            self.totals.end_report(len(report.ues), {r: sum(c) for r, c in changes.items()})
            if report.frame is not None and last.frame is not None:
                self.seconds += ((report.frame - last.frame) % _FRAMES or _FRAMES) * _FRAME_SECONDS

    def _break(self, last: Report, report: Report) -> None:
        """Note that all the UEs changed. If the earlier ones are back, two gNBs take turns."""
        returned = report.since(self._before_break)
        if returned and min(map(min, returned.values())) >= 0:
            raise InputError(
                f"it mixes two gNBs, one with the RNTI {min(returned):#06x} and one with "
                f"{min(last.ues):#06x}. Give the log of one"
            )
        self._before_break = last
        self.breaks += 1
