"""`walsh-lab watch`."""

import time
from contextlib import nullcontext, suppress
from typing import Annotated

from typer import Option

from protocol.console import commandline as flags
from protocol.support import limits
from protocol.support.address import DEFAULT_ADDRESS
from protocol.support.errors import RunError
from protocol.support.keys import load_key
from protocol.support.network import resolve_server
from protocol.support.ranges import parse_ranges

_REDRAW_S = 0.1
_SILENT_S = 1.5
_PIPED_SECONDS = 1.0
_PIPED_PATIENCE_S = 5.0


def watch(
    server: Annotated[str, Option(help="The daemon's HOST:PORT.")] = DEFAULT_ADDRESS,
    pool: Annotated[str | None, Option(help="The pool to draw. Default: the first.")] = None,
    users: Annotated[str, Option(help="Draw only these users, such as 1-20.")] = "",
    seconds: Annotated[
        float | None, Option(min=0, help="Stop after this many seconds. Default: when you press q.")
    ] = None,
    key_file: flags.KeyFile = None,
) -> None:
    """Watch a running daemon choose codes, frame by frame.

    Press q to quit. If the output is a pipe, one view is printed after a second.
    """
    from rich.live import Live

    from ms_client.run.runner import Runner
    from protocol.console.keyboard import key_presses
    from protocol.console.terminal import console
    from walsh_lab.live.terminal_view import Watch
    from walsh_lab.simulation.observer import Described, Observed, Observer, TurnedAway

    address, screen = resolve_server(server), console()
    view = Watch(pool, parse_ranges(users, limits.MAX_USERS), str(address))
    if seconds is None and not screen.is_terminal:
        seconds = _PIPED_SECONDS
    observer, rows_of = Observer(load_key(key_file)), None
    started = heard_at = time.monotonic()
    drawn_at, status = 0.0, ""
    live = Live(console=screen, auto_refresh=False, screen=screen.is_terminal, transient=True)
    keyboard = key_presses() if screen.is_terminal else nullcontext()
    with Runner(address) as runner, suppress(KeyboardInterrupt), keyboard as typed, live:
        runner.connect(observer)
        while seconds is None or time.monotonic() - started < (
            seconds if view.frames else max(seconds, _PIPED_PATIENCE_S)
        ):
            if typed and "q" in typed().lower():
                break
            for event in runner.step(_REDRAW_S):
                heard_at = time.monotonic()
                if isinstance(event, Observed):
                    view.observe(event)
                elif isinstance(event, Described):
                    view.describe(event)
                elif isinstance(event, TurnedAway):
                    raise RunError(str(event))
            if view.pool and view.pool.layout.pool != rows_of:
                rows_of = view.pool.layout.pool
                observer.ask_for_rows(rows_of)
            silent = not view.frames or time.monotonic() - heard_at > _SILENT_S
            status = f"waiting for {address}" if silent else str(address)
            if screen.is_terminal and time.monotonic() - drawn_at > _REDRAW_S:
                drawn_at = time.monotonic()
                top = f"{status}  q quits" if typed else status
                live.update(view.render(screen.width, screen.height, top), refresh=True)
    if not view.frames:
        raise RunError(f"nothing from a daemon at {address}: is one running, with the same key?")
    screen.print(view.render(screen.width, screen.height, status))
