"""Rows run live, one after another, each against a daemon of its own."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any, NamedTuple

from bs_daemon.cell.pool_plan import Cell
from protocol.support.errors import CutShort
from protocol.support.network import Address
from walsh_lab.load.coordinator import DaemonLost, LoadOptions, run_load
from walsh_lab.load.own_daemon import own_daemon
from walsh_lab.load.summary import failures
from walsh_lab.parallel import Progress, stopping
from walsh_lab.parallel.signals import give_up

ProgressBar = Callable[[str], AbstractContextManager[Progress]]


class LiveVariant(NamedTuple):
    name: str
    cell: Cell
    early_stop: bool


class LiveRun(NamedTuple):
    name: str
    result: dict[str, Any]
    failures: list[str]


def run_against(server: Address, options: LoadOptions, progress: Progress) -> LiveRun:
    """A daemon that falls silent is a failure, and leaves the figures so far."""
    try:
        result, lost = run_load(server, options, progress), []
    except DaemonLost as error:
        result, lost = error.result, [str(error)]
    return LiveRun(result["scheme"], result, lost + failures(result))


def run_in_turn(
    rows: Sequence[LiveVariant], options: LoadOptions, progress_bar: ProgressBar
) -> Iterator[LiveRun]:
    """All meet the same traffic, since that follows from the seed. It ends early at Ctrl-C."""
    for index, row in enumerate(rows):
        early_stop = row.early_stop or options.receiver.early_stop
        own = replace(options, receiver=replace(options.receiver, early_stop=early_stop))
        try:
            with own_daemon(row.cell.settings, own.key) as server, progress_bar(row.name) as bar:
                run = run_against(server, own, bar)
        except KeyboardInterrupt:  # before this row had counted anything
            if index and stopping.is_set():
                return
            raise
        except CutShort as error:
            if not index:
                raise
            give_up(error)
            return
        run.result["name"] = row.name
        run.result["guarantee"] = all(plan.never_blocks_k for plan in row.cell.pools)
        yield run._replace(name=row.name)
        if stopping.is_set():
            return
