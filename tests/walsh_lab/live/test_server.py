"""`play` and `watch --web` as processes, over HTTP. page_check.py has them in a browser."""

import json
import os
import socket
import subprocess
import sys
from collections import Counter
from signal import SIGINT, SIGTERM

import pytest

from processes import ROOT, SMALL, free_address, lab, wait_for
from protocol.support.errors import InputError
from protocol.support.origins import objection, parse_web_host
from walsh_lab.live.web.history import POINT_S, POINTS, History
from web import Site


def total(picture, name):
    counts = picture["panels"][0]["counts"] if picture["panels"] else []
    return sum(int(line[2].replace(",", "")) for line in counts if line[0] == name)


def test_play_serves_only_its_page_and_only_to_its_own_origin(processes):
    site = Site(processes, "play")
    assert site.address.startswith("127.0.0.1:")
    assert "<title>" in site.request("/")[1]
    before = site.picture()
    assert site.request("/", Host="elsewhere.example")[0] == 403
    assert site.request("/act/toggle", b"1", Origin="http://elsewhere.example")[0] == 403
    assert site.request("/..%2fserver.py")[0] == 404
    assert site.request("/act/toggle")[0] == 405
    assert site.act("users", "1" * 2000)[0] == 413
    assert site.request("/act/users", b"\xff")[0] == 400
    with socket.create_connection(site.address.split(":")) as sock:
        sock.sendall(b"not HTTP\r\n\r\n")
        assert b"400" in sock.recv(100)
    assert site.picture() == before
    assert site.request("/act/toggle", b"1", Origin=site.url.rstrip("/"))[0] == 204
    assert site.picture()["controls"]["active"] == [1, *before["controls"]["active"]]
    site.running.finish(SIGINT)


@pytest.mark.parametrize(
    ("host", "origin", "is_served"),
    [
        ("LocalHost:1234", "http://localhost:1234", True),
        ("[::1]:80", None, True),
        ("lab-pc:8000", "http://lab-pc:8000", True),
        ("192.0.2.1", None, False),
        ("localhost.example", None, False),
        ("example.org@localhost", None, False),
        ("[", None, False),
        ("", None, False),
        ("localhost:1", "null", False),
        ("localhost:1", "https://localhost:1", False),
    ],
)
def test_hosts_and_origins(host, origin, is_served):
    headers = {"Host": host} | ({"Origin": origin} if origin else {})
    assert (objection(headers, ["Lab-PC"]) is None) == is_served


@pytest.mark.parametrize(
    ("named", "host", "origin", "is_served"),
    [
        ("hub.example", "hub.example", "https://hub.example", True),
        ("hub.example", "hub.example", "https://hub.example:8443", True),
        ("hub.example", "127.0.0.1:8000", "http://hub.example", True),
        ("Hub.Example.", "HUB.example:81", "HTTPS://hub.EXAMPLE:81", True),
        (" https://hub.example/user/a@b/proxy/8000/?x#y", "[::1]:1", "https://hub.example", True),
        ("hub.example/walsh", "hub.example", None, True),
        ("hub.example:443", "hub.example", "https://hub.example", True),
        ("hub.example:8443", "hub.example", "https://hub.example:8443", True),
        ("2001:DB8:0::1", "[2001:db8::1]:8443", "https://[2001:db8::1]:8443", True),
        ("[2001:db8:0::1]:8443", "localhost", "https://[2001:db8::1]:8443", True),
        ("bücher.example", "xn--bcher-kva.example", "https://xn--bcher-kva.example", True),
        ("hub.example:8443", "hub.example:8443", "https://hub.example", False),
        ("hub.example", "other.example", "https://hub.example", False),
        ("hub.example", "a.hub.example", None, False),
        ("hub.example", "hub.example", "https://hub.example.org", False),
        ("hub.example", "hub.example", "https://a@hub.example", False),
        ("hub.example", "hub.example", "https://hub.example:x", False),
        ("hub.example", "hub.example", "ftp://hub.example", False),
        ("hub.example", "hub.example", "null", False),
        ("hub.example", "localhost:1", "http://localhost:2", False),
    ],
)
def test_a_named_host(named, host, origin, is_served):
    headers = {"Host": host} | ({"Origin": origin} if origin else {})
    assert (objection(headers, [], [parse_web_host(named)]) is None) == is_served


@pytest.mark.parametrize(
    "text",
    ["", "*", "*.example", "a,b", "a b", "a..b", "a:b", "a:70000", "[", "ftp://a", "http:/a"],
)
def test_what_is_not_one_host_is_refused(text):
    with pytest.raises(InputError, match=r"--web-host .* is not one host"):
        parse_web_host(text)


@pytest.mark.parametrize("command", [["play"], ["watch", "--web", "--server"]])
def test_named_hosts_and_large_cookies_are_served(processes, command):
    server = [free_address()] * ("--server" in command)
    site = Site(processes, *command, *server, "--web-host", "a.example", "--web-host", "b.example")
    assert site.request("/picture", Host="a.example", Origin="https://b.example")[0] == 200
    for path in ("/", "/picture"):
        for header in ({"Host": "c.example"}, {"Origin": "https://c.example"}):
            status, reason = site.request(path, **header)
            assert (status, "c.example" in reason, "--web-host" in reason) == (403, True, True)
    assert site.request("/main.js", Host="c.example")[0] == 403
    cookies = "; ".join(f"other{number}={'x' * 4000}" for number in range(250))
    assert site.request("/", Cookie=cookies)[0] == 200


@pytest.mark.parametrize(
    "settings",
    [
        {"DISPLAY": ":99"},
        {"BROWSER": "lynx"},
        {"BROWSER": "{folder}/w3m:elinks %s", "DISPLAY": ":99"},
    ],
)
def test_no_text_browser_is_started(tmp_path, settings):
    for name in ("www-browser", "links", "elinks", "lynx", "w3m"):
        (tmp_path / name).write_text(f"#!/bin/sh\necho {name} >> {tmp_path}/started\n")
        (tmp_path / name).chmod(0o755)
    code = (
        "import threading; from walsh_lab.live.web.opening import open_in_a_browser\n"
        "open_in_a_browser('http://127.0.0.1:1/')\n"
        "for thread in {*threading.enumerate()} - {threading.main_thread()}: thread.join()"
    )
    environment = {name: value.format(folder=tmp_path) for name, value in settings.items()}
    environment |= {"PATH": str(tmp_path), "TERM": "xterm", "PYTHONPATH": str(ROOT)}
    subprocess.run([sys.executable, "-c", code], env=environment, check=True)
    assert not (tmp_path / "started").exists()


def test_another_browser_gets_the_address_and_not_our_terminal(processes, saved):
    script = (
        f"#!{sys.executable}\nimport os, pathlib, sys\nprint('a page', flush=True)\n"
        "pathlib.Path('opened').write_text(f'{sys.argv[1]} {os.getsid(0)}')\n"
    )
    browser, opened = saved(script, "browser"), saved("", "opened")
    browser.chmod(0o755)
    running = processes.start("walsh-lab", "play", env=os.environ | {"BROWSER": f"lynx:{browser}"})
    url, session = wait_for(opened.read_text).split()
    assert int(session) != os.getsid(running.process.pid)
    assert running.finish(SIGTERM) == f"{url}\n"


def test_a_tab_that_falls_behind_gets_the_newest_picture_and_holds_nothing_up(processes):
    site = Site(processes, "play", "-n", 300, "-k", 100)
    old = site.picture()["version"]
    with socket.create_connection(site.address.split(":")) as never_reads:
        never_reads.sendall(b"GET /picture HTTP/1.1\r\nHost: localhost\r\n\r\n" * 200)
        with socket.create_connection(site.address.split(":")) as closes:
            closes.sendall(f"GET /picture?has={old} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
        for _ in range(9):
            site.act("step")
        assert json.loads(site.request(f"/picture?has={old}")[1])["headline"].startswith(
            "Frame 10 "
        )
        site.running.finish(SIGTERM)


def test_a_plugin_and_a_table_file_can_be_swapped_in(processes, saved):
    saved("1,0\n1,0\n1,1\n", "mine.csv")
    saved(
        "import protocol\n"
        "protocol.blind_scheme('first')(lambda user, frame, k: [0 if frame < 300 else k])\n",
        "mine.py",
    )
    site = Site(processes, "play", "--plugin", "mine.py", "--scheme", "mine.csv,bitmap")
    site.act("scheme-1", "first")
    site.act("scheme-2", "pooled-blind/mine.csv")
    plugin, table = site.picture()["panels"]
    assert plugin["grid"]["shaded"] == [[[0, 1]]] * 3
    assert table["grid"]["shaded"] == [[[0, 1]], [[0, 1]], [[0, 2]]]
    assert [site.act("step")[0] for _ in range(300)] == [204] * 299 + [503]
    site.running.finish(code=1)
    assert "frame=300, k=2) gave 2" in site.running.stderr


def test_bad_flags_and_a_busy_port(processes):
    assert "1 to 2,000" in lab(processes, "play", "-n", 10**9, code=2)
    assert "HOST:PORT" in lab(processes, "play", "--web-listen", "8000", code=2)
    assert "go with --web" in lab(processes, "watch", "--no-browser", code=2)
    assert "go with --web" in lab(processes, "watch", "--web-host", "hub.example", code=2)
    assert "not one host" in lab(processes, "play", "--web-host", "*", code=2)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        assert "already in use" in lab(processes, "play", "--web-listen", address, code=1)
    assert lab(processes, "play", "--no-browser", "--seconds", 0).startswith("http://127.0.0.1:")


def test_no_other_command_imports_the_web_library():
    code = "import sys, walsh_lab.cli, bs_daemon.cli; sys.exit('aiohttp' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_watch_waits_invites_and_survives_a_restart(processes):
    address = free_address()
    site = Site(processes, "watch", "--web", "--server", address)
    assert "Waiting for a daemon" in site.picture()["notice"]
    assert site.act("toggle", 1)[0] == 400

    daemon = processes.daemon(listen=address)
    site.picture(lambda picture: f"load --server {address}" in picture.get("command", ""))
    processes.mobile(address, 4)
    picture = site.picture(lambda p: p["panels"] and p["panels"][0]["grid"]["chosen"])
    grid = picture["panels"][0]["grid"]
    assert (grid["codes"], grid["active"], "controls" in picture) == (
        [8, 9, 10, 11, 12],
        [3],
        False,
    )
    picture = site.picture(
        lambda p: p["plots"][1]["values"][-1] and p["panels"][0]["grid"]["shaded"]
    )
    assert picture["panels"][0]["grid"]["shaded"][3] == [[0, 1], [3, 2]]
    assert [plot["values"][-1] for plot in picture["plots"][:2]] == [0, 3]

    daemon.finish(SIGTERM)
    site.picture(lambda picture: "Waiting for a daemon" in picture.get("notice", ""))
    processes.daemon("--scheme", "bitmap", config=SMALL.replace("1-10", "1-12"), listen=address)
    picture = site.picture(lambda p: p["plots"][0]["values"][-1] == 12 and total(p, "Frames sent"))
    frames = int(picture["panels"][0]["total_heading"].split()[0].replace(",", ""))
    assert total(picture, "Signalling bits") == 12 * frames
    site.running.finish(SIGTERM)


@pytest.mark.parametrize("name", ["tree", "power", "is95"])
def test_watch_draws_other_kinds_of_cell(processes, name):
    daemon = processes.daemon(config=(ROOT / "examples" / f"{name}.toml").read_text())
    site = Site(processes, "watch", "--web", "--server", daemon.address, "--users", "2-3")
    processes.mobile(daemon.address, 3, *["--geometry", "10"] * (name == "power"))
    picture = site.picture(lambda p: p["panels"] and p["panels"][0]["grid"]["chosen"])
    grid = picture["panels"][0]["grid"]
    ((line, first, count),) = grid["chosen"]
    assert (grid["users"], line) == ([2, 3], 1)
    assert 0 <= first < first + count <= len(grid["codes"])


def test_the_plots_keep_a_minute_and_show_gaps():
    history = History()
    for point in range(3 * POINTS):
        history.pass_time(point * POINT_S)
        history.add(Counter(frames=2, signalling_bits=2 * point, blocked=1, settled=4))
    history.pass_time((3 * POINTS + 2) * POINT_S)
    bits, _, blocking, _ = history.plots()
    assert bits["values"] == [*range(2 * POINTS + 2, 3 * POINTS), None, None]
    assert (blocking["top_text"], blocking["newest_text"]) == ("25%", "no data")
