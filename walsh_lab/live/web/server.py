"""The web server. A tab asks for one picture at a time and gets the newest, so none is queued."""

import asyncio
import json
import logging
import os
import socket
import threading
import time
import webbrowser
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.resources import files

from aiohttp import web
from aiohttp.typedefs import Handler

from protocol.console.commandline import say
from protocol.support import limits
from protocol.support.address import split_address
from protocol.support.errors import InputError, warn
from protocol.support.network import Address, refusal_to_listen, resolve
from protocol.support.origins import objection
from protocol.support.stop_signals import at_a_stop_signal
from protocol.support.users_code import blaming_plugins
from walsh_lab.live.web.picture import Scene

_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_PATIENCE_S = 2.0  # a browser has few connections for all its tabs, so none is held for long
_LEAST_REST_S = 0.005  # for requests, however long a frame takes


class _Site:
    def __init__(self, scene: Scene, host: str) -> None:
        self._scene, self._host = scene, host
        self._started = time.time_ns()  # so that a tab tells this run from one before it
        self._changed, self._acted = asyncio.Event(), asyncio.Event()
        self._sent, self._body = "", b""
        self.ended: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        folder = files(__package__) / "page"
        self._files = {file.name: file.read_bytes() for file in folder.iterdir()}

    def application(self) -> web.Application:
        @web.middleware
        async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
            arrived_at = request.get_extra_info("sockname", ("",))[0]
            if reason := objection(request.headers, {self._host, arrived_at}):
                return web.Response(status=403, text=reason, headers=_HEADERS)
            response = await handler(request)
            response.headers.update(_HEADERS)
            return response

        app = web.Application(middlewares=[guard], client_max_size=limits.MAX_WEB_REQUEST_BYTES)
        app.router.add_get("/", self._file)
        app.router.add_get("/picture", self._picture)
        app.router.add_post("/act/{name}", self._act)
        app.router.add_get("/{name}", self._file)
        return app

    def end(self) -> None:
        if not self.ended.done():
            self.ended.set_result(None)

    async def keep_time(self) -> None:
        while not self.ended.done():
            now_s = time.monotonic()
            with self._using_the_scene():
                now_s += self._scene.advance(now_s)
            self._acted.clear()
            await _wait(self._acted, max(_LEAST_REST_S, now_s - time.monotonic()))

    @contextmanager
    def _using_the_scene(self) -> Iterator[None]:
        """A failure ends the command, which reports it as any other command would."""
        before = self._version
        try:
            with blaming_plugins():
                yield
        except Exception as error:
            if not self.ended.done():
                self.ended.set_exception(error)
        if self._version != before:
            self._changed.set()
            self._changed = asyncio.Event()

    @property
    def _version(self) -> str:
        return f"{self._started}-{self._scene.version}"

    async def _file(self, request: web.Request) -> web.Response:
        name = request.match_info.get("name", "index.html")
        if name not in self._files:
            raise web.HTTPNotFound
        kind = _TYPES[name.rpartition(".")[2]]
        return web.Response(body=self._files[name], content_type=kind, charset="utf-8")

    async def _picture(self, request: web.Request) -> web.Response:
        """Send the newest picture, once it is not the version that the tab `has`."""
        if request.query.get("has") == self._version:
            await _wait(self._changed, _PATIENCE_S)
        if request.query.get("has") == self._version:
            return web.Response(status=204)
        with self._using_the_scene():
            if self._sent != self._version:
                picture = {"version": self._version, **self._scene.picture()}
                self._sent, self._body = self._version, json.dumps(picture).encode()
            return web.Response(body=self._body, content_type="application/json")
        raise web.HTTPServiceUnavailable

    async def _act(self, request: web.Request) -> web.Response:
        try:
            value = (await request.read()).decode(errors="replace")
        except ConnectionError:
            raise web.HTTPBadRequest from None
        with self._using_the_scene():
            try:
                self._scene.act(request.match_info["name"], value)
            except InputError as error:
                return web.Response(status=400, text=str(error))
            self._acted.set()
            return web.Response(status=204)
        raise web.HTTPServiceUnavailable(text="the run has failed: the terminal says why")


async def _wait(event: asyncio.Event, seconds: float) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()


def serve(scene: Scene, listen: str, open_browser: bool, seconds: float | None) -> None:
    """Serve the scene's page until the time is up, or Ctrl-C."""
    with _listening(resolve(listen)) as sock:
        asyncio.run(_serve(scene, sock, split_address(listen)[0], open_browser, seconds))


def _listening(address: Address) -> socket.socket:
    if not address.loopback:
        warn(f"the page has no password: anyone who can reach {address} can use it")
    try:
        return socket.create_server(address.sockaddr, family=address.family)
    except OSError as error:
        raise refusal_to_listen(f"--web-listen {address}", error, "server") from None


async def _serve(
    scene: Scene, sock: socket.socket, host: str, open_browser: bool, seconds: float | None
) -> None:
    site, loop = _Site(scene, host), asyncio.get_running_loop()
    # Bytes that are not HTTP get a 400, and need no traceback as well.
    quiet = logging.Logger("web", logging.CRITICAL)
    runner = web.AppRunner(site.application(), access_log=None, logger=quiet, shutdown_timeout=0.1)
    await runner.setup()
    await web.SockSite(runner, sock).start()
    if seconds is not None:
        loop.call_later(seconds, site.end)
    clock = asyncio.create_task(site.keep_time())
    with at_a_stop_signal(lambda: loop.call_soon_threadsafe(site.end)):
        try:
            _announce(_url(sock), open_browser)
            await site.ended
        finally:
            clock.cancel()
            await runner.cleanup()


def _announce(url: str, open_browser: bool) -> None:
    print(url, flush=True)
    say("Open that address in a browser. Ctrl-C stops.")
    # With no screen, `webbrowser` would start a text browser in this terminal.
    if open_browser and any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))):
        threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()


def _url(sock: socket.socket) -> str:
    host, port = sock.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://{Address(sock.family, (host, port))}/"
