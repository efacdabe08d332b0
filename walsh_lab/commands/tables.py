"""`walsh-lab table`, `assign` and `verify`."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from protocol.console.commandline import Json, print_json
from protocol.console.flag_groups import with_groups
from protocol.support import limits
from protocol.support.errors import InputError, RunError, SourceError, printable
from protocol.support.output import check_outputs
from protocol.support.ranges import format_ranges, parse_ranges
from protocol.support.sheet import is_comment
from protocol.support.textfile import decode_text
from walsh_lab.commands.common import progress_bar, write_plot
from walsh_lab.commands.ending import Files
from walsh_lab.commands.table_flags import FileFlags, TableFlags, stdin_bytes

if TYPE_CHECKING:
    from bs_daemon.tables import Table

OwnFile = Annotated[
    Path | None,
    Argument(help="Your own table file, in place of -n, -k and --construction."),
]
_WIDEST_GRID = 72
_LONGEST_LINE = 1 << 16


@with_groups()
def table(
    asked: TableFlags,
    picture: Annotated[
        Path | None, Option("--plot", help="Also draw it: .svg, .pdf or .png.")
    ] = None,
    as_json: Json = False,
    file: OwnFile = None,
) -> None:
    """Print a table of the codes that each user monitors.

    For example:

    \b
    walsh-lab table -n 10 -k 5
    walsh-lab table mine.csv --plot mine.svg
    """
    check_outputs([picture])
    built, users, _ = asked.chosen(file)
    files = Files()
    if picture:
        from walsh_lab.report.table_figure import table_picture

        files.write(picture, partial(write_plot, figure=table_picture(built, asked.frame)))
    files.print_answer(partial(_print_json if as_json else _print_table, built, users, asked.frame))


def _print_json(table: "Table", users: list[int], frame: int) -> None:
    from bs_daemon.table_files.json_table import table_json

    own_numbers = {} if users == list(range(1, table.n + 1)) else {"user_numbers": users}
    print_json(table_json(table, frame) | own_numbers)


def _print_table(table: "Table", users: list[int], frame: int) -> None:
    from bs_daemon.tables import least_l, lower_bound
    from bs_daemon.tables.parts import part_counts, parts_text

    n, k = table.n, table.k
    print(f"{table.construction}: n = {n}, k = {k}, l = {table.l}, {table.ones:,} ones")
    guarantee = (
        "Any k users can be served. " if table.exact else "Some sets of k users may be blocked. "
    )
    if table.parts:
        guarantee = f"It {parts_text(part_counts(table.parts))}.\n"
    print(f"{guarantee}Serving any k takes l >= {least_l(n, k)} and {lower_bound(n, k):,} ones.\n")
    gap, digits = " " if k <= _WIDEST_GRID // 2 else "", len(str(max(users)))
    for user, row in zip(users, table.rows(frame), strict=True):
        grid = ""
        if k <= _WIDEST_GRID:
            grid = gap.join("1" if c in row else "." for c in range(1, k + 1)) + "  "
        print(f"user {user:>{digits}}  {grid}{format_ranges(row)}")


@with_groups()
def assign(
    asked: TableFlags,
    assignment: Annotated[
        str,
        Option(
            help="matching (move users to make room) or first-fit (each takes its first free code)."
        ),
    ] = "matching",
    sticky: Annotated[
        bool,
        Option(
            "--sticky", help="Let users keep their codes from one line to the next where possible."
        ),
    ] = False,
    as_json: Json = False,
    file: OwnFile = None,
) -> None:
    """Give codes to the users that you list on stdin.

    Each line holds the active users of one frame. For example:

    \b
    echo 1 2 3 6 7 | walsh-lab assign -n 10 -k 5
    echo 1 2 3 | walsh-lab assign mine.csv
    """
    from bs_daemon.tables import Assigner
    from bs_daemon.tables.check import AssignmentCheck

    if str(file) == "-":
        raise InputError("stdin holds the active users, so give the table as a file")
    chosen = asked.chosen(file)
    assigner = Assigner(chosen.table, chosen.assignment or assignment, sticky)
    check = AssignmentCheck(assigner.table, assigner.method)
    row_of = {user: row for row, user in enumerate(chosen.users, 1)}
    for frame, (number, line) in enumerate(_input_lines(), asked.frame):
        try:
            users = parse_ranges(line.strip("[]").replace('"', " "), limits.MAX_POOL_USERS)
            rows = _rows_of(users, row_of)
            by_row = assigner(rows, frame)
        except InputError as error:
            raise SourceError(str(error), "stdin", number) from None
        if fault := check(rows, by_row, frame):
            raise RunError(f"self-check failed at line {number}: user {fault.user} {fault.cause}")
        columns = dict(sorted((chosen.users[row - 1], column) for row, column in by_row.items()))
        blocked = [user for user in users if user not in columns]
        if as_json:
            print_json({"codes": columns, "blocked": blocked})
        else:
            pairs = "  ".join(f"{user}->{column}" for user, column in columns.items())
            print(pairs + (f"  blocked: {format_ranges(blocked)}" if blocked else ""), flush=True)


def _rows_of(users: list[int], row_of: dict[int, int]) -> list[int]:
    for user, times in Counter(users).items():
        if user not in row_of:
            known = format_ranges(sorted(row_of), 200)
            raise InputError(f"user {user} is not in the table, whose users are {known}")
        if times > 1:
            raise InputError(f"user {user} is listed twice")
    return [row_of[user] for user in users]


def _input_lines() -> Iterator[tuple[int, str]]:
    """Yield stdin's lines with their numbers as they come, without blanks and comments."""
    stdin = stdin_bytes()
    if b"\0" in stdin.peek(4)[:4]:  # UTF-16, whose line ends are not single bytes
        most = limits.MAX_DATA_FILE_BYTES
        chunks = iter([stdin.read(most + 1)])
    else:
        most = _LONGEST_LINE
        chunks = iter(lambda: stdin.readline(most + 1), b"")
    number = 0
    for chunk in chunks:
        text = decode_text(chunk, f"stdin, line {number + 1}", most, numbers_only=True)
        for line in text.removesuffix("\n").split("\n"):
            number += 1
            if line.strip() and not is_comment(line):
                yield number, line.partition(" # ")[0].strip()


@with_groups()
def verify(
    reading: FileFlags,
    file: Annotated[
        Path,
        Argument(
            help="The table: CSV, JSON, .xlsx, .npy, .mat, LaTeX or source code. Give - to read "
            "stdin."
        ),
    ],
    k: Annotated[
        int | None,
        Option(
            "-k",
            "--codes",
            min=1,
            help="The number of codes. Default: the highest code in the file.",
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Check that your table of k codes can serve any k users.

    If it cannot, the command names users who cannot all be served, and exits with status 1.
    """
    from bs_daemon import tables
    from bs_daemon.tables.parts import exact_parts, part_counts, parts_text

    found = reading.read(file, k)
    if found.doubt:
        raise InputError(found.doubt)
    with progress_bar("codes") as progress:
        verdict = tables.verify(found, progress=progress)
    parts = {} if verdict.holds else part_counts(exact_parts(found))
    bound = tables.lower_bound(found.n, found.k)
    named = [found.users[user - 1] for user in verdict.witness]
    if as_json:
        answer = {
            "holds": verdict.holds,
            "witness": verdict.witness or None,
            "witness_codes": verdict.codes,
            "reason": verdict.reason,
        }
        size = {"n": found.n, "k": found.k, "l": found.l, "ones": found.ones, "lower_bound": bound}
        read = {
            "form": found.form,
            "read_as": found.read_as,
            "witness_names": named,
        }
        print_json(answer | size | read | ({"parts": parts} if parts else {}))
    else:
        lines = [
            f"The assignment property {'holds' if verdict.holds else 'fails'}: {verdict.reason}.",
            f"The table has n = {found.n} users and k = {found.k} codes. A user monitors at most "
            f"l = {found.l}, and there are {found.ones:,} ones (the bound is {bound:,}).",
            f"Read as {found.read_as}.",
        ]
        if named != list(verdict.witness):
            lines.append(f"The file calls those users {', '.join(map(str, named))[:400]}.")
        if parts:
            lines.insert(1, f"The table {parts_text(parts)}.")
        from protocol.console.terminal import prose

        print(prose(printable("\n".join(lines))))
    raise Exit(0 if verdict.holds else 1)
