"""Assignment tables: constructions, assignment and verification. Pure, and usable alone.

>>> table = build_table(10, 5)
>>> table.construction, table.l, table.row(4)
('banded', 3, (1, 4, 5))
>>> verify(table).holds
True
"""

from bs_daemon.tables.assigner import Assigner
from bs_daemon.tables.bounds import blocking_floor, least_l, lower_bound
from bs_daemon.tables.constructions import CONSTRUCTIONS, build_table
from bs_daemon.tables.matrix import as_matrix, table_of
from bs_daemon.tables.table import ListedTable, Table, TableRequest
from bs_daemon.tables.verify import Verdict, verify

__all__ = [
    "CONSTRUCTIONS",
    "Assigner",
    "ListedTable",
    "Table",
    "TableRequest",
    "Verdict",
    "as_matrix",
    "blocking_floor",
    "build_table",
    "least_l",
    "lower_bound",
    "table_of",
    "verify",
]
