"""Reading a changed config while the frames keep going."""

import asyncio
import multiprocessing
import os
import signal
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path

from structlog.typing import FilteringBoundLogger

from bs_daemon.cell.pool_plan import Cell
from bs_daemon.station.core import Station
from protocol.plugins import LOADED, load_again
from protocol.support.errors import InputError, RunError
from protocol.support.users_code import blaming_plugins

_NEED_A_RESTART = ("listen", "frame_ms", "air")


async def reload_when_asked(
    asked: asyncio.Event, read: Callable[[], Cell], station: Station, log: FilteringBoundLogger
) -> None:
    while True:
        await asked.wait()
        asked.clear()
        try:
            cell = await asyncio.to_thread(_in_a_process, read)
            for key in _NEED_A_RESTART:
                if getattr(cell.station, key) != getattr(station.cell.station, key):
                    raise InputError(f"changing '{key}' needs a restart")
        except (InputError, OSError, EOFError) as error:
            log.error("reload_failed", error=str(error), effect="the old config stays")
        except asyncio.CancelledError:
            for reader in multiprocessing.active_children():
                reader.kill()
            raise
        else:
            # A frame is made and sent without an await, so this falls between two.
            log.info("reloaded", changed_pools=station.reconfigure(cell))


def _in_a_process(read: Callable[[], Cell]) -> Cell:
    """Read the cell in another process, since building a table can hold the GIL for seconds."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe(duplex=False)
    with ours:
        with theirs:
            process = context.Process(
                target=_read_and_send, args=(read, list(LOADED), theirs), daemon=True
            )
            process.start()
        try:
            outcome: Cell | InputError = ours.recv()
        finally:
            process.join()
    if isinstance(outcome, InputError):
        raise outcome
    return outcome


def _read_and_send(read: Callable[[], Cell], plugins: list[Path], pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.nice(10)
    try:
        with blaming_plugins():
            load_again(plugins)
            pipe.send(read())
    except (InputError, RunError) as error:
        pipe.send(InputError(str(error)))
