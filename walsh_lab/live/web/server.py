"""The web server. A tab asks for one picture at a time and gets the newest, so none is queued."""

import asyncio
import base64
import hashlib
import json
import logging
import re
import socket
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from importlib.resources import files

from aiohttp import web
from aiohttp.typedefs import Handler

from protocol.console.commandline import say
from protocol.support import limits
from protocol.support.address import split_address
from protocol.support.errors import InputError, warn
from protocol.support.network import Address, refusal_to_listen, resolve
from protocol.support.origins import WebHost, objection
from protocol.support.stop_signals import at_a_stop_signal
from protocol.support.users_code import blaming_plugins
from walsh_lab.live.web.opening import open_in_a_browser
from walsh_lab.live.web.picture import Scene

_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript"}
_ADVICE = "If the name is your proxy's, start the command with --web-host NAME."
_PATIENCE_S = 2.0  # a browser has few connections for all its tabs, so none is held for long
_LEAST_REST_S = 0.005  # for requests, however long a frame takes


class _Site:
    def __init__(self, scene: Scene, host: str, web_hosts: Collection[WebHost]) -> None:
        self._scene, self._host, self._web_hosts = scene, host, web_hosts
        self._started = time.time_ns()  # so that a tab tells this run from one before it
        self._changed, self._acted = asyncio.Event(), asyncio.Event()
        self._sent, self._body = "", b""
        self.ended: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        folder = files(__package__) / "page"
        self._files = {file.name: file.read_bytes() for file in folder.iterdir()}

    def application(self) -> web.Application:
        headers = _response_headers(self._files["index.html"])

        @web.middleware
        async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
            if reason := self._objection(request):
                return web.Response(status=403, text=f"{reason}. {_ADVICE}", headers=headers)
            response = await handler(request)
            response.headers.update(headers)
            return response

        app = web.Application(middlewares=[guard], client_max_size=limits.MAX_WEB_REQUEST_BYTES)
        app.router.add_get("/", self._file)
        app.router.add_get("/picture", self._picture)
        app.router.add_post("/act/{name}", self._act)
        app.router.add_get("/{name}", self._file)
        return app

    def _objection(self, request: web.Request) -> str | None:
        arrived_at = request.get_extra_info("sockname", ("",))[0]
        headers = request.headers.copy()
        if request.method == "GET" and request.path.endswith(".js"):
            # The scripts are public, and without them the page could not say why it is refused.
            headers.popall("Origin", None)
        return objection(headers, {self._host, arrived_at}, self._web_hosts)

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


def _response_headers(page: bytes) -> dict[str, str]:
    """Return every response's headers. Only our files and the `page`'s own scripts may run."""
    scripts = ["'self'"]
    for script in re.findall(rb"<script>(.*?)</script>", page, re.DOTALL):
        scripts.append(f"'sha256-{base64.b64encode(hashlib.sha256(script).digest()).decode()}'")
    return {
        "Content-Security-Policy": f"default-src 'self'; script-src {' '.join(scripts)}; "
        "img-src data:; frame-ancestors 'none'",
        "X-Content-Type-Options": "nosniff",
        "Cache-Control": "no-store",
    }


async def _wait(event: asyncio.Event, seconds: float) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()


def serve(
    scene: Scene,
    listen: str,
    web_hosts: Collection[WebHost],
    open_browser: bool,
    seconds: float | None,
) -> None:
    """Serve the scene's page until the time is up, or Ctrl-C."""
    with _listening(resolve(listen)) as sock:
        asyncio.run(_serve(scene, sock, split_address(listen)[0], web_hosts, open_browser, seconds))


def _listening(address: Address) -> socket.socket:
    if not address.loopback:
        warn(f"the page has no password: anyone who can reach {address} can use it")
    try:
        return socket.create_server(address.sockaddr, family=address.family)
    except OSError as error:
        raise refusal_to_listen(f"--web-listen {address}", error, "server") from None


async def _serve(
    scene: Scene,
    sock: socket.socket,
    host: str,
    web_hosts: Collection[WebHost],
    open_browser: bool,
    seconds: float | None,
) -> None:
    site, loop = _Site(scene, host, web_hosts), asyncio.get_running_loop()
    # Bytes that are not HTTP get a 400, and need no traceback as well.
    quiet = logging.Logger("web", logging.CRITICAL)
    runner = web.AppRunner(
        site.application(),
        access_log=None,
        logger=quiet,
        shutdown_timeout=0.1,
        max_field_size=limits.MAX_WEB_HEADER_BYTES,
    )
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
    if open_browser:
        open_in_a_browser(url)


def _url(sock: socket.socket) -> str:
    host, port = sock.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://{Address(sock.family, (host, port))}/"
