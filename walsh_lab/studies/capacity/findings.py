"""The claims that a capacity study bears out, and what its table would hide."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from bs_daemon.tables.paper import most_users_covered
from protocol.frame.levels import CHIP_LEVEL
from protocol.support import limits
from protocol.support.errors import counted
from walsh_lab.answer import Finding
from walsh_lab.report.cautions import Interrupted, LeftOut, ReadsOthers, in_parts, own_frames_lost
from walsh_lab.report.formatting import percent
from walsh_lab.studies.capacity.range_result import CapacityRange
from walsh_lab.studies.capacity.result import Capacity, VariantCapacity

_NEARLY = 0.98  # of the most users, which a variant must carry to be a claim's subject


@dataclass(frozen=True)
class Carries(Finding):
    target: str
    users: int

    @property
    def text(self) -> str:
        return f"At {self.target}, {self.variants[0]} carries {counted(self.users, 'user')}."


@dataclass(frozen=True)
class NoneCarries(Finding):
    target: str

    @property
    def text(self) -> str:
        return f"No scheme meets {self.target} with any number of users tried."


@dataclass(frozen=True)
class CarriesMore(Finding):
    target: str
    users: tuple[int, int]

    @property
    def text(self) -> str:
        (name, rival), (ours, theirs) = self.variants, self.users
        return (
            f"At {self.target}, {name} carries more users than {rival}: "
            f"{ours:,} against {theirs:,}."
        )


@dataclass(frozen=True)
class TiesWithLessWork(Finding):
    target: str
    users: tuple[int, int]
    most_read: tuple[int, int]

    @property
    def text(self) -> str:
        (name, rival), (ours, theirs) = self.variants, self.users
        return (
            f"At {self.target}, {name} ties with {rival}, at {counted(ours, 'user')} against "
            f"{theirs:,}, with at most {counted(self.most_read[0], 'code')} read against "
            f"{self.most_read[1]}."
        )


@dataclass(frozen=True)
class Grows(Finding):
    target: str
    users: tuple[int, int]
    places: tuple[str, str]

    @property
    def text(self) -> str:
        return (
            f"At {self.target}, {self.variants[0]} carries {counted(self.users[0], 'user')} "
            f"{self.places[0]}, and {self.users[1]:,} {self.places[1]}."
        )


@dataclass(frozen=True)
class TooWide(Finding):
    @property
    def text(self) -> str:
        names = ", ".join(self.variants)
        return f"Intervals too wide to rank the schemes: {names}. More --frames narrow them."


@dataclass(frozen=True)
class AtTheLimit(Finding):
    @property
    def text(self) -> str:
        return (
            f"Not ranked, since the search met this program's limit of "
            f"{limits.MAX_POOL_USERS:,} users in a pool: {', '.join(self.variants)}."
        )


@dataclass(frozen=True)
class CannotGrow(Finding):
    reason: str

    @property
    def text(self) -> str:
        return f"{', '.join(self.variants)} could not run with more users: {self.reason}."


@dataclass(frozen=True)
class PastThePapersTables(Finding):
    most_covered: int

    @property
    def text(self) -> str:
        return (
            f"{self.variants[0]} carries more users than the paper has a table for: "
            f"the paper's tables stop at {counted(self.most_covered, 'user')}."
        )


@dataclass(frozen=True)
class GeometryRead(Finding):
    read_as: str

    @property
    def text(self) -> str:
        return self.read_as


def target_text(study: Capacity) -> str:
    """Return what the target bounds. At code level a power budget counts no frame errors."""
    kind = "blocking" if study.power and study.air != CHIP_LEVEL.name else "frame loss"
    has_classes = any(row.per_class for row in study.schemes.values())
    return f"{percent(study.target)} {kind}" + " in every class" * has_classes


def finding_of(study: Capacity) -> Finding | None:
    """Return a claim for the simplest variant that none beats, against one that is much like it."""
    rows, target = study.schemes, target_text(study)
    if not _can_be_ranked(study):
        return None
    if not any(row.users.high for row in rows.values()):
        return NoneCarries(tuple(rows), target)
    for name in _leaders(study):
        row = rows[name]
        if len(rows) == 1:
            return Carries((name,), target, row.users.value)
        if not (rival := _rival(name, rows)):
            continue
        users = row.users.value, rows[rival].users.value
        most_read = row.codes_read_limit, rows[rival].codes_read_limit
        if row.users.is_more_than(rows[rival].users):
            return CarriesMore((name, rival), target, users)
        if most_read[0] < most_read[1]:
            return TiesWithLessWork((name, rival), target, users, most_read)
    return None


def range_finding(result: CapacityRange) -> Finding | None:
    """Return what the axis is worth to the simplest variant that none beats at its end."""
    first, last = result.studies[0], result.studies[-1]
    if result.partial or not all(map(_can_be_ranked, result.studies)):
        return None
    for name in filter(first.schemes.__contains__, _leaders(last)):
        before, after = first.schemes[name].users, last.schemes[name].users
        if after.is_more_than(before):
            places = result.place(result.values[0]), result.place(result.values[-1])
            return Grows((name,), target_text(last), (before.value, after.value), places)
    return None


def cautions_of(result: Capacity | CapacityRange) -> Iterator[Finding]:
    studies = result.studies if isinstance(result, CapacityRange) else [result]
    rows = [pair for study in studies for pair in study.schemes.items()]
    if result.partial:
        yield Interrupted((), result.partial.removeprefix("the study was interrupted, and "))
    for caution, names in (
        (TooWide, [name for name, row in rows if row.users.is_wide]),
        (AtTheLimit, [name for name, row in rows if row.users.is_bound]),
        (ReadsOthers, [name for name, row in rows if row.traits.reads_others]),
    ):
        if names:
            yield caution(tuple(dict.fromkeys(names)))
    own_losses = sorted((r.own_frame_loss.value or 0, n) for n, r in rows if r.own_frame_loss)
    yield from own_frames_lost({name: loss for loss, name in own_losses})
    stopped = [(n, r.limited_by) for n, r in rows if r.limited_by and r.users.high is not None]
    left_out = [pair for study in studies for pair in study.left_out.items()]
    for explained, pairs in ((CannotGrow, stopped), (LeftOut, left_out)):
        for reason in dict.fromkeys(reason for _, reason in pairs):
            yield explained(tuple(dict.fromkeys(n for n, why in pairs if why == reason)), reason)
    if len(studies) == 1:  # along an axis the pools differ, and the details give each
        yield from in_parts({name: row.parts for name, row in rows})
    if read_as := studies[0].geometry_read_as:
        yield GeometryRead((), read_as)


def further_findings(study: Capacity) -> Iterator[Finding]:
    for name, row in study.schemes.items():
        is_the_papers = row.traits.pooled and row.traits.tries_its_row and row.guarantee
        if is_the_papers and 0 < (most := most_users_covered(row.traffic_codes)) < row.users.low:
            yield PastThePapersTables((name,), most)


def _can_be_ranked(study: Capacity) -> bool:
    """Whether every figure is known closely. One that is not might be the best."""
    users = [row.users for row in study.schemes.values()]
    return not (study.partial or any(own.is_wide or own.is_bound for own in users))


def _leaders(study: Capacity) -> list[str]:
    """Return the variants that tie for the most users, from the simplest receiver up."""
    rows = study.schemes
    most = max(row.users.value for row in rows.values())
    leaders = [
        name
        for name, row in rows.items()
        if row.users.value >= max(1, _NEARLY * most)
        and not any(other.users.is_more_than(row.users) for other in rows.values())
        and (len(rows) == 1 or not row.traits.reads_others)
    ]
    return sorted(leaders, key=lambda n: (rows[n].codes_read_limit, -rows[n].users.value))


def _rival(name: str, rows: Mapping[str, VariantCapacity]) -> str | None:
    """Return the strongest variant that differs in one thing; of equals, the plainest."""
    own = _make_up(name, rows[name])
    alike = [
        rival
        for rival, row in rows.items()
        if own
        and (other := _make_up(rival, row))
        and sum(own.get(key) != other.get(key) for key in own | other) == 1
    ]

    def strength(rival: str) -> tuple[int, bool]:
        traits = rows[rival].traits
        return rows[rival].users.value, traits.tries_its_row and not traits.pooled

    return max(alike, key=strength, default=None)


def _make_up(name: str, row: VariantCapacity) -> dict[str, object] | None:
    """Return each thing in which variants can differ, or None if a label hides them."""
    head, *options = name.split("+")
    scheme, _, table = head.partition("/")
    if scheme != row.scheme:
        return None
    return {
        **{option.partition(":")[0]: option for option in options},
        "wait": row.max_wait,
        "search": "blind" if row.traits.tries_its_row else scheme,
        "table": table if row.traits.pooled else None,
    }
