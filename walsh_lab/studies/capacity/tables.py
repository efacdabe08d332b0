"""A capacity study's tables, and the conditions under them."""

from collections.abc import Callable, Iterator
from functools import partial

from protocol.frame.levels import CHIP_LEVEL
from protocol.support.errors import counted
from protocol.support.number_text import number
from walsh_lab.answer import TableBlock
from walsh_lab.report.formatting import mean_text, percent
from walsh_lab.stats.intervals import Estimate
from walsh_lab.studies.capacity.findings import target_text
from walsh_lab.studies.capacity.range_result import CODES, CapacityRange
from walsh_lab.studies.capacity.result import Capacity, VariantCapacity

Cell = Callable[[VariantCapacity], str]
_MOST_READ = "codes\nread,\nmost"


def users_text(row: VariantCapacity) -> str:
    users = row.users
    if users.is_bound:
        return f"at least {users.low:,}"
    if users.high is None:
        return f"{users.value:,} ({users.low:,} or more)"
    if users.low == users.high:
        return f"{users.value:,}"
    return f"{users.value:,} ({users.low:,}-{users.high:,})"


def users_table(study: Capacity) -> TableBlock:
    """Return the answer's table. A cell's special columns take the place of the guarantee."""
    special: dict[str, Cell] = {
        f"{name}:\nusers,\nlost": partial(_of_class, name)
        for name in next(iter(study.schemes.values())).per_class
    }
    if _has_decodes(study):
        special["decodes,\nmost"] = lambda row: str(row.decodes_limit)
    if _has_waiting(study):
        special["mean\nwait,\nframes"] = lambda row: _mean(row.mean_wait)
    if study.power:
        special["loss at\nthe\nedge"] = lambda row: _share(row.edge_frame_loss)
    columns: dict[str, Cell] = {
        "users\ncarried\n(95%)": users_text,
        "signalling\nbits a\nframe": lambda row: _mean(row.signalling_bits_per_frame),
        "control\ncodes": lambda row: str(row.control_codes),
        "codes\nread,\nmean": lambda row: _mean(row.codes_read_per_mobile_frame),
        _MOST_READ: lambda row: str(row.codes_read_limit),
    }
    return _table("", study, columns | (special or _guarantee(study)))


def _of_class(name: str, row: VariantCapacity) -> str:
    own = row.per_class.get(name)
    return f"{own.users:,}, {_share(own.frame_loss)}" if own and row.users.value else "-"


def further_tables(study: Capacity) -> Iterator[TableBlock]:
    columns: dict[str, Cell] = {
        "table": lambda row: row.construction or "-",
        "traffic\ncodes": lambda row: str(row.traffic_codes),
        **_guarantee(study),
        "frames\nlost": lambda row: _share(row.frame_loss),
        "users by\ntheory": _by_theory,
    }
    headings, rows = _table("", study, columns).grid
    frontier = study.frontier()
    rows = [[*cells, "yes" if cells[0] in frontier else "-"] for cells in rows]
    caption = "With that many users. The frontier is of users against the most codes read"
    yield TableBlock(caption, ([*headings, "on the\nfrontier"], rows), 2)
    if study.power:
        columns = {
            "blocked\nfor power": lambda row: _share(row.power_blocking),
            "loss at\nthe edge": lambda row: _share(row.edge_frame_loss),
            "control's share\nof the power": lambda row: _share(row.control_power_share),
        }
        yield _table("Power. A guarantee holds only while the power suffices", study, columns)
    if _has_waiting(study):
        columns = {
            "limit": lambda row: str(row.max_wait),
            "mean (95%)": lambda row: mean_text(row.mean_wait) if row.mean_wait else "0",
            "99th percentile": lambda row: str(row.p99_wait),
        }
        yield _table("The wait of a sent frame, in frames", study, columns)


def range_table(result: CapacityRange) -> TableBlock:
    word = "k" if result.axis == CODES else "wait"
    spans: dict[str, Callable[[VariantCapacity], int]] = {_MOST_READ: lambda r: r.codes_read_limit}
    if any(map(_has_decodes, result.studies)):
        spans["decodes,\nmost"] = lambda row: row.decodes_limit
    rows = []
    for name in result.names:
        line = result.line(name)
        cells = [users_text(line[value]) if value in line else "not run" for value in result.values]
        for figure in spans.values():
            least, most = min(map(figure, line.values())), max(map(figure, line.values()))
            cells.append(str(most) if least == most else f"{least}-{most}")
        rows.append([name, *cells])
    headings = [f"users at\n{word} {value:,}\n(95%)" for value in result.values]
    return TableBlock("", (["scheme", *headings, *spans], rows))


def conditions_of(study: Capacity) -> list[str]:
    return _conditions(study, _codes(study), study.conditions)


def range_conditions(result: CapacityRange) -> list[str]:
    """Return the conditions. A setting that holds at only some values names them."""
    study, settings = result.studies[0], []
    for phrase in dict.fromkeys(phrase for own in result.studies for phrase in own.conditions):
        pairs = zip(result.values, result.studies, strict=True)
        where = [str(value) for value, own in pairs if phrase in own.conditions]
        if result.axis == CODES and len(where) < len(result.values):
            settings.append(f"{phrase} at k {', '.join(where)}")
        elif result.axis == CODES or not phrase.startswith("max wait"):
            settings.append(phrase)
    if result.axis == CODES:
        return _conditions(study, "k codes", settings)
    return _conditions(study, _codes(study), ["wait is the most frames of waiting", *settings])


def _conditions(study: Capacity, codes: str, settings: list[str]) -> list[str]:
    target = f"users at {target_text(study)}"
    if study.power and study.air != CHIP_LEVEL.name:
        target += ", with 1% of frame errors on top"
    edge = "the edge is the 5% of mobiles with the lowest geometry" if study.power else ""
    codes += ", control codes included"
    return [codes, target, study.traffic, *settings, edge, f"seed {study.seed}"]


def _codes(study: Capacity) -> str:
    return f"A tree of {study.codes} leaves" if study.factors else counted(study.codes, "code")


def _table(caption: str, study: Capacity, columns: dict[str, Cell]) -> TableBlock:
    rows = [
        [name, *(cell(row) for cell in columns.values())] for name, row in study.schemes.items()
    ]
    return TableBlock(caption, (["scheme", *columns], rows))


def _guarantee(study: Capacity) -> dict[str, Cell]:
    if study.factors:
        return {"serves\nall that\nfit": lambda row: "yes" if row.guarantee else "no"}
    return {"serves\nany": _serves_any}


def _serves_any(row: VariantCapacity) -> str:
    if row.parts:
        return "by pool"
    return str(row.traffic_codes) if row.guarantee else "-"


def _has_waiting(study: Capacity) -> bool:
    return any(row.max_wait for row in study.schemes.values())


def _has_decodes(study: Capacity) -> bool:
    """Whether some code is decoded more than once, as it is at each of several rates."""
    return any(row.decodes_limit > row.codes_read_limit for row in study.schemes.values())


def _by_theory(row: VariantCapacity) -> str:
    if row.theory_users is None:
        return "-"
    if row.guarantee or row.parts:
        return f"{row.theory_users:,}"
    return f"about {float(f'{row.theory_users:.3g}'):,.0f}"


def _mean(estimate: Estimate | None) -> str:
    return number((estimate and estimate.value) or 0)


def _share(share: Estimate | None) -> str:
    return "-" if share is None or share.value is None else percent(share.value)
