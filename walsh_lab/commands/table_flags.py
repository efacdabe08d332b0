"""The table that a command's flags ask for: built from its size, or read from a file."""

import io
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

from typer import Option

from protocol.console.commandline import Seed, say
from protocol.console.flag_groups import flag_of, given_in
from protocol.support import limits
from protocol.support.errors import InputError, counted

if TYPE_CHECKING:
    from bs_daemon.table_files.table_file import FileTable
    from bs_daemon.tables import Table


def stdin_bytes() -> io.BufferedReader:
    stream = getattr(sys.stdin, "buffer", None)
    if not isinstance(stream, io.BufferedReader):
        raise InputError("stdin is closed")
    return stream


class FileFlags(NamedTuple):
    """How to read a table file."""

    first_code: Annotated[
        int | None,
        Option(min=0, max=1, help="For lists of codes: whether the first code is numbered 0 or 1."),
    ] = None
    form: Annotated[
        str | None,
        Option(
            help="How the file is laid out, if it is not recognised: matrix, indexed-matrix, "
            "codes-as-rows, lists, indexed-lists, users-of-codes or pairs."
        ),
    ] = None
    header: Annotated[
        bool | None,
        Option(help="Say whether the first line is a heading, if it consists of numbers."),
    ] = None
    name: Annotated[str | None, Option(help="The variable or worksheet, if there are several.")] = (
        None
    )

    def read(self, file: Path, k: int | None) -> "FileTable":
        from bs_daemon.table_files.reading import Hints
        from bs_daemon.table_files.table_file import read_table, table_from_bytes

        if str(file) == "-":
            data = stdin_bytes().read(limits.MAX_DATA_FILE_BYTES + 1)
            return table_from_bytes(data, "stdin", k, Hints(*self))
        return read_table(file, k, *self)


class ChosenTable(NamedTuple):
    table: "Table"
    users: list[int]  # the number of each row: a file's own, if it numbers its users
    assignment: str | None = None  # if the table's name gives one


class TableFlags(NamedTuple):
    """The table."""

    reading: FileFlags
    n: Annotated[int | None, Option("-n", "--users", help="Users in the pool.")] = None
    k: Annotated[int | None, Option("-k", "--codes", help="Codes in the pool.")] = None
    construction: Annotated[
        str,
        Option(
            help="How the table is built: auto, banded, augmented, balanced, split, sparse, fixed, "
            "lte-hash, nr-hash and others (see docs/tables.md). sparse:4 means sparse with -l 4."
        ),
    ] = "auto"
    l: Annotated[
        int | None,
        Option(
            "-l",
            "--l",
            help="The codes that each user monitors, for the sparse, split and hash constructions.",
        ),
    ] = None
    seed: Seed = 0
    frame: Annotated[
        int,
        Option(
            min=0,
            help="The frame number. It matters for the hashes, whose rows change in every frame.",
        ),
    ] = 0

    def chosen(self, file: Path | None) -> ChosenTable:
        """Return the table in the file, saying how it was read, or else the one to be built."""
        from bs_daemon.tables import build_table
        from bs_daemon.tables.assigner import MATCHING
        from bs_daemon.tables.choice import names_a_construction, table_named

        reading, n, k, construction, l, seed, _ = self
        if file and construction != "auto":
            raise InputError("give a table file or --construction, not both")
        name = str(file or construction)
        choice = file if file and not names_a_construction(name) else table_named(name, l)
        if isinstance(choice, Path):
            if l is not None:
                raise InputError("-l goes with a construction; a table file has its own rows")
            return _own_table(choice, reading, n, k)
        if n is None or k is None:
            raise InputError("give the pool's size, as in -n 10 -k 5, or the name of a table file")
        for field in given_in(reading):
            raise InputError(f"{flag_of(field)} goes with a table file")
        if l is not None and choice.l not in (None, l):
            raise InputError(f"{choice} gives l already, so leave out -l")
        if seed and choice.seed not in (None, seed):
            raise InputError(f"{choice} gives the seed already, so leave out --seed")
        seed = seed if choice.seed is None else choice.seed
        built = build_table(n, k, choice.construction, l if choice.l is None else choice.l, seed)
        assignment = None if choice.assignment == MATCHING else choice.assignment
        return ChosenTable(built, list(range(1, n + 1)), assignment)


def _own_table(file: Path, reading: FileFlags, n: int | None, k: int | None) -> ChosenTable:
    from bs_daemon import tables
    from bs_daemon.tables.parts import exact_parts

    found = reading.read(file, k)
    if found.doubt and n is None:
        raise InputError(found.doubt)
    if n not in (None, found.n):
        raise InputError(f"{file} has {counted(found.n, 'user')}, not {n}; leave out -n")
    found.exact = tables.verify(found).holds
    found.parts = () if found.exact else exact_parts(found)
    numbers = [user for user in found.users if isinstance(user, int)]
    read_as = f"Read {file} as {found.read_as}."
    if len(numbers) < found.n:
        numbers = list(range(1, found.n + 1))
        read_as += " Its users are numbered from 1, in the file's order."
    say(read_as)
    return ChosenTable(found, numbers)
