"""`walsh-lab table`, `assign` and `verify`."""

import io
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from protocol.support import limits
from protocol.support.commandline import Json, Seed, print_json, printable, say
from protocol.support.errors import InputError, RunError, SourceError
from protocol.support.ranges import format_ranges, parse_ranges
from protocol.support.sheet import is_comment
from protocol.support.textfile import decode_text
from walsh_lab.commands.common import check_outputs, progress_bar, write_file

N = Annotated[int, Option("-n", "--n", "--users", help="Users in the pool.")]
K = Annotated[int, Option("-k", "--k", "--codes", help="Codes in the pool.")]
L = Annotated[
    int | None,
    Option(
        "-l",
        "--l",
        help="The codes that each user monitors, for the sparse and hash constructions.",
    ),
]
Construction = Annotated[
    str,
    Option(
        help="How the table is built: auto, banded, augmented, balanced, sparse, fixed, "
        "lte-hash, nr-hash and others (see docs/tables.md)."
    ),
]
Frame = Annotated[
    int,
    Option(
        min=0, help="The frame number. It matters for the hashes, whose rows change in every frame."
    ),
]
_WIDEST_GRID = 72
_LONGEST_LINE = 1 << 16


def table(
    n: N,
    k: K,
    construction: Construction = "auto",
    l: L = None,
    seed: Seed = 0,
    frame: Frame = 0,
    picture: Annotated[Path | None, Option(help="Also draw it: .svg, .pdf or .png.")] = None,
    as_json: Json = False,
) -> None:
    """Print a table of the codes that each user monitors.

    For example:

    \b
    walsh-lab table -n 10 -k 5
    """
    from bs_daemon.tables import build_table, least_l, lower_bound

    check_outputs([picture], [])
    built = build_table(n, k, construction, l, seed)
    if picture:
        from walsh_lab.report.figures import table_picture
        from walsh_lab.report.page import figure_bytes

        write_file(picture, figure_bytes(table_picture(built, frame), picture.suffix[1:]))
    if as_json:
        from bs_daemon.tables.files.json_table import table_json

        print_json(table_json(built, frame))
        return
    print(f"{built.construction}: n = {n}, k = {k}, l = {built.l}, {built.ones:,} ones")
    print(
        ("Any k users can be served. " if built.exact else "Some sets of k users may be blocked. ")
        + f"Serving any k takes l >= {least_l(n, k)} and {lower_bound(n, k):,} ones.\n"
    )
    gap = " " if k <= _WIDEST_GRID // 2 else ""
    for user, row in enumerate(built.rows(frame), 1):
        grid = ""
        if k <= _WIDEST_GRID:
            grid = gap.join("1" if c in row else "." for c in range(1, k + 1)) + "  "
        print(f"user {user:>{len(str(n))}}  {grid}{format_ranges(row)}")


def assign(
    n: N,
    k: K,
    construction: Construction = "auto",
    l: L = None,
    seed: Seed = 0,
    frame: Frame = 0,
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
) -> None:
    """Give codes to the users that you list on stdin.

    Each line holds the active users of one frame. For example:

    \b
    echo 1 2 3 6 7 | walsh-lab assign -n 10 -k 5
    """
    from bs_daemon.tables import Assigner, build_table
    from bs_daemon.tables.check import AssignmentCheck

    assigner = Assigner(build_table(n, k, construction, l, seed), assignment, sticky)
    check = AssignmentCheck(assigner.table, assigner.method)
    for number, line in _input_lines():
        try:
            users = parse_ranges(line.strip("[]").replace('"', " "), limits.MAX_POOL_USERS)
            columns = dict(sorted(assigner(users, frame).items()))
        except InputError as error:
            raise SourceError(str(error), "stdin", number) from None
        if fault := check(users, columns, frame):
            raise RunError(f"self-check failed at line {number}: user {fault.user} {fault.cause}")
        blocked = [user for user in users if user not in columns]
        frame += 1
        if as_json:
            print_json({"codes": columns, "blocked": blocked})
        else:
            pairs = "  ".join(f"{user}->{column}" for user, column in columns.items())
            print(pairs + (f"  blocked: {format_ranges(blocked)}" if blocked else ""), flush=True)


def _stdin() -> io.BufferedReader:
    stream = getattr(sys.stdin, "buffer", None)
    if not isinstance(stream, io.BufferedReader):
        raise InputError("stdin is closed")
    return stream


def _input_lines() -> Iterator[tuple[int, str]]:
    """Line by line as they come, without blanks and comments."""
    stdin = _stdin()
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


def verify(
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
            "-k", "--k", min=1, help="The number of codes. Default: the highest code in the file."
        ),
    ] = None,
    first_code: Annotated[
        int | None,
        Option(min=0, max=1, help="For lists of codes: whether the first code is numbered 0 or 1."),
    ] = None,
    as_json: Json = False,
    form: Annotated[
        str | None,
        Option(
            help="How the file is laid out, if it is not recognised: matrix, indexed-matrix, "
            "codes-as-rows, lists, indexed-lists, users-of-codes or pairs."
        ),
    ] = None,
    header: Annotated[
        bool | None,
        Option(help="Say whether the first line is a heading, if it consists of numbers."),
    ] = None,
    name: Annotated[
        str | None, Option(help="The variable or worksheet, if there are several.")
    ] = None,
) -> None:
    """Check that your table of k codes can serve any k users.

    If it cannot, the command names users who cannot all be served, and exits with status 1.
    """
    from bs_daemon import tables
    from bs_daemon.tables.files.reading import Hints
    from bs_daemon.tables.files.table_file import read_table, table_from_bytes

    if str(file) == "-":
        data = _stdin().read(limits.MAX_DATA_FILE_BYTES + 1)
        found = table_from_bytes(data, "stdin", k, Hints(first_code, form, header, name))
    else:
        found = read_table(file, k, first_code, form, header, name)
    with progress_bar("codes") as progress:
        verdict = tables.verify(found, progress=progress)
    bound = tables.lower_bound(found.n, found.k)
    named = [found.users[user - 1] for user in verdict.witness]
    doubt = None
    if found.n < found.k:
        doubt = (
            f"There are fewer users ({found.n}) than codes ({found.k}): is the table transposed? "
            "If its rows are codes, use --form codes-as-rows or --form users-of-codes."
        )
    elif (found.form, found.k, found.row(1), header) == ("matrix", 2, (2,), None):
        doubt = "If its first line, 0 and 1, holds pandas' headings, use --header."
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
            "warning": doubt,
        }
        print_json(answer | size | read)
        if doubt:
            say(doubt)
    else:
        lines = [
            f"The assignment property {'holds' if verdict.holds else 'fails'}: {verdict.reason}.",
            f"The table has n = {found.n} users and k = {found.k} codes. A user monitors at most "
            f"l = {found.l}, and there are {found.ones:,} ones (the bound is {bound:,}).",
            f"Read as {found.read_as}.",
        ]
        if named != list(verdict.witness):
            lines.append(f"The file calls those users {', '.join(map(str, named))[:400]}.")
        from protocol.support.terminal import prose

        print(prose(printable("\n".join([*lines, doubt] if doubt else lines))))
    raise Exit(0 if verdict.holds else 1)
