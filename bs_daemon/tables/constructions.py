"""The constructions, by name. Register a new one in `CONSTRUCTIONS`."""

from collections.abc import Callable
from functools import partial

from bs_daemon.tables.balanced import balanced
from bs_daemon.tables.hashed import Hashed
from bs_daemon.tables.paper import Augmented, augmented_covers, banded, banded_covers
from bs_daemon.tables.plain import Full, fixed
from bs_daemon.tables.sparse import sparse
from bs_daemon.tables.split import split
from bs_daemon.tables.table import NeedsL, Table, TableRequest, check_size
from protocol.frame.search_space import SEARCH_SPACES
from protocol.support.errors import InputError, lookup
from protocol.support.plain import plain_arguments


def paper(request: TableRequest) -> Table:
    """Whichever of the paper's tables suits the parity of k."""
    return banded(request) if request.k % 2 else Augmented(request)


def auto(request: TableRequest) -> Table:
    """The exact table with the fewest codes per user; the paper's on a tie."""
    best = balanced(request)
    if banded_covers(request.n, request.k) or augmented_covers(request.n, request.k):
        return min(paper(request), best, key=lambda table: table.l)
    return best


class _Constructions(dict[str, Callable[[TableRequest], Table]]):
    """The ways to build a table, by name. Each is a function from a `TableRequest` to a `Table`.

    Assign your own to a new name, and every study can use it, `capacity` included.

    >>> import walsh_lab as lab
    >>> lab.CONSTRUCTIONS["mine"] = lambda size: lab.ListedTable("mine", size.k, [[1]] * size.n)
    >>> lab.build_table(4, 2, "mine")
    <mine table: n = 4, k = 2, l = 1>
    >>> del lab.CONSTRUCTIONS["mine"]
    """


CONSTRUCTIONS = _Constructions(
    {
        "auto": auto,
        "paper": paper,
        "banded": banded,
        "augmented": Augmented,
        "balanced": balanced,
        "split": partial(split, auto),
        "sparse": sparse,
        "fixed": fixed,
        "full": Full,
        **{search: partial(Hashed, search) for search in SEARCH_SPACES},
    }
)
#: These keep their rows within the l that they are given, and may not need it all.
L_IS_A_LIMIT = frozenset({"split"})


@plain_arguments
def build_table(
    n: int, k: int, construction: str = "auto", l: int | None = None, seed: int = 0
) -> Table:
    """Build the `Table` that says which of k codes each of n users monitors.

    Parameters:
        n: the number of users.
        k: the number of codes.
        construction: a name in `CONSTRUCTIONS`. "auto" gives the shortest rows with which any k
            users can be served. "sparse" gives up that guarantee, and lets you choose l. "split"
            keeps it within each of the fewest small pools whose rows have at most l codes.
        l: the codes that each user monitors, for "sparse", "split" and the LTE and NR hashes.
        seed: the seed of a construction that makes random choices.

    >>> import walsh_lab as lab
    >>> lab.build_table(110, 55).l, lab.build_table(110, 55, "sparse", l=4).l
    (28, 4)
    """
    return table_for(construction, TableRequest(n, k, l, seed))


def table_for(construction: str, request: TableRequest) -> Table:
    n, k, l = request.n, request.k, request.l
    check_size(n, k)
    table = lookup("construction", construction, CONSTRUCTIONS)(request)
    if l is not None and l != table.l and construction not in L_IS_A_LIMIT:
        raise InputError(
            f"'{construction}' has l = {table.l} for n = {n}, k = {k}, not {l}; "
            "to choose l, use 'sparse'"
        )
    return table


def takes_l(construction: str) -> bool:
    """Whether the construction leaves l to its user."""
    try:
        lookup("construction", construction, CONSTRUCTIONS)(TableRequest(1, 1))
    except InputError as error:
        return isinstance(error, NeedsL)
    return False
