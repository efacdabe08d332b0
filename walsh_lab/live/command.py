"""`walsh-lab play` and `watch`."""

import time
from contextlib import nullcontext, suppress
from typing import TYPE_CHECKING, Annotated, NamedTuple

from typer import Option

from bs_daemon.flags import PoolFlags
from protocol.console import commandline as flags
from protocol.console.flag_groups import with_groups
from protocol.support import limits
from protocol.support.address import DEFAULT_ADDRESS
from protocol.support.errors import InputError, RunError
from protocol.support.keys import load_key
from protocol.support.network import resolve_server
from protocol.support.origins import parse_web_host
from protocol.support.ranges import parse_ranges
from walsh_lab.commands import common
from walsh_lab.commands.groups import TrafficFlags

if TYPE_CHECKING:
    from walsh_lab.live.follower import Follower
    from walsh_lab.live.terminal_view import Watch
    from walsh_lab.live.web.picture import Scene

_REDRAW_S = 0.1
_PIPED_SECONDS = 1.0
_PIPED_PATIENCE_S = 5.0
_ANY_LOCAL_PORT = "127.0.0.1:0"
# The page draws codes and not chips, and a variant's name carries its own options.
_NOT_PLAYED = (
    "air rates sticky max_attempts "
    "active spurt_frames mix trace trace_columns trace_header trace_cell"
)


class PageFlags(NamedTuple):
    """The page."""

    web_listen: Annotated[
        str | None,
        Option(
            metavar="HOST:PORT",
            help="Serve the page here. Default: a free port that only this machine can reach.",
        ),
    ] = None
    web_host: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="Also answer under this name, such as a proxy's or JupyterHub's. "
            "It may be repeated.",
        ),
    ] = None
    no_browser: Annotated[
        bool, Option("--no-browser", help="Print the page's address, and do not open it.")
    ] = False

    def serve(self, scene: "Scene", seconds: float | None) -> None:
        from walsh_lab.live.web.server import serve

        web_hosts = [parse_web_host(text) for text in self.web_host or ()]
        serve(scene, self.web_listen or _ANY_LOCAL_PORT, web_hosts, not self.no_browser, seconds)


@with_groups(without=_NOT_PLAYED)
def play(
    pool: PoolFlags,
    traffic_flags: TrafficFlags,
    page: PageFlags,
    n: Annotated[
        int | None,
        Option("-n", "--users", help=f"The users, up to {limits.MAX_PLAYED_USERS:,}. Default: 10."),
    ] = None,
    k: Annotated[int | None, Option("-k", "--codes", help="Their Walsh codes. Default: 5.")] = None,
    scheme: Annotated[
        list[str] | None,
        Option(
            help=f"Up to {limits.MAX_PLAYED_SCHEMES} schemes to show side by side, with commas "
            f"between them. Default: pooled-blind,full-blind,full-signalled. {flags.VARIANT_NAMES}"
        ),
    ] = None,
    seed: flags.Seed = 0,
    seconds: Annotated[
        float | None, Option(min=0, help="Stop after this many seconds. Default: at Ctrl-C.")
    ] = None,
) -> None:
    """Click users on and off in a browser, and see the codes chosen.

    The page shows the same frame under each scheme, with the signalling and the codes that mobiles
    try. It needs no daemon, and can change the pool, the schemes and the traffic.
    """
    from bs_daemon.cell.generated import size_asked_for
    from walsh_lab.live.web.play_scene import PlayScene
    from walsh_lab.live.web.play_setup import (
        PAPERS_POOL,
        USUAL_SCHEMES,
        USUAL_WITH_OWN_CODES,
        Setup,
    )
    from walsh_lab.scenario.variants import parse_variants

    usual = USUAL_WITH_OWN_CODES if pool.own_codes else USUAL_SCHEMES
    variants = tuple(parse_variants(common.listed(scheme) or usual))
    n, k = size_asked_for(n, k, [variant.table for variant in variants], PAPERS_POOL)
    page.serve(PlayScene(Setup(n, k, variants, pool, traffic_flags.workload(), seed)), seconds)


@with_groups()
def watch(
    page: PageFlags,
    server: Annotated[str, Option(help="The daemon's HOST:PORT.")] = DEFAULT_ADDRESS,
    pool: Annotated[str | None, Option(help="The pool to draw. Default: the first.")] = None,
    users: Annotated[str, Option(help="Draw only these users, such as 1-20.")] = "",
    seconds: Annotated[
        float | None, Option(min=0, help="Stop after this many seconds. Default: when you quit.")
    ] = None,
    key_file: flags.KeyFile = None,
    web: Annotated[
        bool, Option("--web", help="Draw it in a browser, with plots of the last minute.")
    ] = False,
) -> None:
    """Watch a running daemon choose codes, frame by frame.

    Press q to quit, or Ctrl-C with --web. If the output is a pipe, one view is printed after a
    second.
    """
    from ms_client.run.runner import Runner
    from walsh_lab.live.follower import Follower
    from walsh_lab.live.offered_commands import key_file_for_others
    from walsh_lab.live.terminal_view import Watch

    if not web and any(page):
        raise InputError("--web-listen, --web-host and --no-browser go with --web")
    address = resolve_server(server)
    key = load_key(key_file)
    with Runner(address) as runner, key_file_for_others(key_file, key) as shared_key_file:
        view = Watch(pool, parse_ranges(users, limits.MAX_USERS), str(address), shared_key_file)
        follower = Follower(runner, view, key)
        if web:
            from walsh_lab.live.web.watch_scene import WatchScene

            page.serve(WatchScene(follower), seconds)
        else:
            _watch_in_the_terminal(follower, view, seconds)
    if not view.frames:
        raise RunError(f"nothing from a daemon at {address}: is one running, with the same key?")


def _watch_in_the_terminal(follower: "Follower", view: "Watch", seconds: float | None) -> None:
    from rich.live import Live

    from protocol.console.keyboard import key_presses
    from protocol.console.terminal import console

    screen = console()
    if seconds is None and not screen.is_terminal:
        seconds = _PIPED_SECONDS
    started, drawn_at, status = time.monotonic(), 0.0, ""
    live = Live(console=screen, auto_refresh=False, screen=screen.is_terminal, transient=True)
    keyboard = key_presses() if screen.is_terminal else nullcontext()
    with suppress(KeyboardInterrupt), keyboard as typed, live:
        while seconds is None or time.monotonic() - started < (
            seconds if view.frames else max(seconds, _PIPED_PATIENCE_S)
        ):
            if typed and "q" in typed().lower():
                break
            follower.listen(_REDRAW_S)
            status = f"waiting for {view.server}" if follower.is_silent else view.server
            if screen.is_terminal and time.monotonic() - drawn_at > _REDRAW_S:
                drawn_at = time.monotonic()
                top = f"{status}  q quits" if typed else status
                live.update(view.render(screen.width, screen.height, top), refresh=True)
    if view.frames:
        screen.print(view.render(screen.width, screen.height, status))
