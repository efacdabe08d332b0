"""A capacity study as tables, with their keys."""

import tomllib
from collections import defaultdict

from bs_daemon.tables.paper import most_users_covered
from protocol.air.formats import BASE_FACTOR
from protocol.console.terminal import fits
from protocol.frame.levels import CHIP_LEVEL
from protocol.support.errors import counted
from protocol.support.number_text import number
from walsh_lab.report.formatting import (
    MOST_SUMMARY_ROWS,
    Grid,
    hidden_rows_note,
    mean_text,
    percent,
)
from walsh_lab.report.row_key import method_text, tables_text
from walsh_lab.stats.intervals import Estimate
from walsh_lab.studies.capacity.answer import true_by_theory
from walsh_lab.studies.capacity.result import Capacity, VariantCapacity

ERRORS_ON_TOP = " The powers allow 1% of frame errors on top of the blocking."


def spreading_text(config: str) -> str:
    """Words to follow "55 codes", where they are not of a control code's size."""
    try:
        factors = {
            pool.get("spreading_factor", BASE_FACTOR) for pool in tomllib.loads(config)["pool"]
        }
        (factor,) = factors
        room = factor / BASE_FACTOR
    except (ValueError, LookupError, TypeError, AttributeError):  # several factors, or no config
        return ""
    if room == 1:
        return ""
    return f" at spreading factor {factor} (a control code takes the room of {room:g})"


def capacity_setting(study: Capacity, codes: str = "") -> str:
    codes = codes or counted(study.codes, "code")
    if study.factors:
        codes = f"A tree of {study.codes} leaves"
    level = f"{'chip' if study.air == CHIP_LEVEL.name else 'code'} level, {study.channel}"
    if study.power:
        level = f"{level.removesuffix(', no noise')}; {study.power}"
    codes += f"{spreading_text(study.config)}, control codes included"
    return f"{codes}; {study.traffic}; {level}; seed {study.seed}."


def capacity_summary(study: Capacity) -> Grid:
    """The rows that carry the most come first. Those at the limit keep the study's order."""
    frontier, rows = study.frontier(), []
    kept = sorted(study.schemes, key=lambda name: name not in frontier)[:MOST_SUMMARY_ROWS]
    in_order = sorted(
        ((name, study.schemes[name]) for name in kept),
        key=lambda item: (
            -item[1].users.value,
            0 if item[1].users.is_bound else item[1].codes_read_limit,
        ),
    )
    for name, row in in_order:
        mean_read = row.codes_read_per_mobile_frame.value or 0
        cells = {
            "scheme": name,
            "a mobile": method_text(row.traits, row.attempts_limit, study.codes, mean_read),
            "users (95%)": users_text(row),
            "codes\nread": number(mean_read),
            "at\nmost": str(row.codes_read_limit),
        }
        if has_waiting(study):
            cells["mean\nwait"] = number((row.mean_wait and row.mean_wait.value) or 0)
        if study.power:
            cells["edge\nloss"] = _share_cell(row.edge_frame_loss)
        else:
            sure = "fit" if study.factors else str(row.traffic_codes)
            cells["serves\nany"] = sure if row.guarantee else "-"
        rows.append(cells)
    if not fits(list(rows[0]), [list(cells.values()) for cells in rows]):
        for cells in rows:
            del cells["a mobile"]
    return list(rows[0]), [list(cells.values()) for cells in rows]


def has_waiting(study: Capacity) -> bool:
    return any(row.max_wait for row in study.schemes.values())


def wait_grid(study: Capacity) -> Grid:
    return ["", "limit", "mean (95%)", "99th percentile"], [
        [name, str(row.max_wait), mean_text(row.mean_wait), str(row.p99_wait)]
        for name, row in study.schemes.items()
        if row.mean_wait
    ]


def capacity_summary_key(study: Capacity) -> list[str]:
    text = (
        "Codes read is a mobile's mean work in a frame, control codes included; its receiver must "
        "be built for the most."
    )
    if has_waiting(study):
        longest = max(row.max_wait for row in study.schemes.values())
        text += f" The wait is in frames, and none is longer than {longest}."
    if not study.power:
        sure = "any demands that fit the tree" if study.factors else "any set of that many users"
        text += f" The last column is a guarantee: {sure} can be served at once."
    else:
        text += " Edge loss is that of the 5% of mobiles with the lowest geometry."
        if study.air != CHIP_LEVEL.name:
            text += ERRORS_ON_TOP
    return [text + hidden_rows_note(len(study.schemes)), *whose_table(study)]


def whose_table(study: Capacity) -> list[str]:
    """The paper's scheme may carry more users than the paper has a table for."""
    for name, row in study.schemes.items():
        is_exact_blind = row.traits.pooled and row.traits.tries_its_row and row.guarantee
        if is_exact_blind and row.construction not in (None, "full") and row.users.value:
            text = f"{name} is the paper's scheme, here on {tables_text(row.construction or '')}"
            if 0 < (most := most_users_covered(row.traffic_codes)) < row.users.value:
                text += f": the paper's tables stop at {most:,} users"
            return [f"{text}."]
    return []


def _share_cell(share: Estimate | None) -> str:
    return "-" if share is None or share.value is None else percent(share.value)


def power_grid(study: Capacity) -> Grid:
    headings = [
        "",
        "lost",
        "blocked\nfor power",
        "lost at\nthe edge",
        "control's share\nof the power",
    ]
    shares = ("frame_loss", "power_blocking", "edge_frame_loss", "control_power_share")
    return headings, [
        [name, *(_share_cell(getattr(row, share)) for share in shares)]
        for name, row in study.schemes.items()
    ]


def capacity_grid(study: Capacity) -> Grid:
    frontier = study.frontier()
    in_order = sorted(
        study.schemes.items(), key=lambda r: (r[1].codes_read_limit, -r[1].users.value)
    )
    rows = [
        [
            ("* " if name in frontier else "  ") + name,
            users_text(row),
            str(row.codes_read_limit),
            number(row.codes_read_per_mobile_frame.value or 0),
            number(row.signalling_bits_per_frame.value or 0),
            f"{row.traffic_codes} + {row.control_codes}",
            _guarantee_cell(row, study),
        ]
        for name, row in in_order
    ]
    headings = ["users\n(95%)", "built\nfor", "mean\nread", "bits a\nframe", "traffic +\ncontrol"]
    return ["", *headings, "sure to\nserve"], rows


def capacity_key(study: Capacity) -> list[str]:
    lines = [
        "Built for: the most codes that a mobile can be asked to read in a frame, control codes "
        "included. Mean read: those that it reads on average. * marks the frontier: no other "
        "carries more with as simple a receiver, or as many with a simpler one."
    ]
    if study.power:
        lines[0] += " A scheme is sure to serve so many users only if the power suffices."
    return lines + whose_table(study) + capacity_limits(study)


def capacity_limits(study: Capacity) -> list[str]:
    """The rows that could not grow, or could not run."""
    lines, reasons = [], defaultdict(list)
    for name, row in study.schemes.items():
        if row.limited_by:
            theory = true_by_theory(row) if row.users.is_bound else None
            then = f" Theory gives {theory}." if theory else ""
            lines.append(f"{name} could not run with more users: {row.limited_by}.{then}")
    for name, reason in study.left_out.items():
        reasons[reason].append(name)
    return lines + [f"Left out: {', '.join(names)}: {why}." for why, names in reasons.items()]


def users_text(row: VariantCapacity) -> str:
    users = row.users
    if users.is_bound:
        return f"at least {users.low:,}"
    if users.high is None:
        return f"{users.value:,} ({users.low:,} or more)"
    if users.low == users.high:
        return f"{users.value:,}"
    return f"{users.value:,} ({users.low:,}-{users.high:,})"


def _guarantee_cell(row: VariantCapacity, study: Capacity) -> str:
    if not row.guarantee:
        return "-"
    return "all that fit" if study.factors else f"any {row.traffic_codes}"
