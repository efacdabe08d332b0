"""Constructions that are wrong on purpose, each in one way."""

from functools import partial

from bs_daemon.tables import ListedTable, build_table


class Spoilt(ListedTable):
    exact = True

    def __init__(self, spoil, request):
        super().__init__("spoilt", request.k, build_table(request.n, request.k).rows())
        self._spoil = spoil

    def assign(self, users, frame=0):
        columns = super().assign(users, frame)
        return self._spoil(self, users, columns) if columns else columns


def outside_row(table, users, columns):
    return {users[0]: max(set(range(1, table.k + 1)) - set(table.row(users[0])))}


def sharing(table, users, columns):
    return {user: table.row(user)[0] for user in users}


def lazy(table, users, columns):
    return dict(list(columns.items())[1:])


def inventing(table, users, columns):
    silent = [user for user in range(1, table.n + 1) if user not in users]
    return {silent[0]: table.row(silent[0])[0]} if silent else columns


def overclaiming(request):
    table = ListedTable("overclaiming", request.k, [[1]] * request.n)
    table.exact = True
    return table


BROKEN = {
    spoil.__name__.replace("_", "-"): partial(Spoilt, spoil)
    for spoil in (outside_row, sharing, lazy, inventing)
} | {"overclaiming": overclaiming}
