"""A plugin that exits, prints or never returns, in each program, as real processes."""

import json
import os
import signal
import subprocess
import sys
from urllib.request import urlopen

import psutil
import pytest

from processes import SMALL, wait_for

# Each does its DEED on line 4. The schemes do so in a run, and not while the cell is planned.
FUNCTION = """import itertools, os, pathlib, sys, time, protocol
def deed():
    pathlib.Path("began").touch()
    DEED
@protocol.blind_scheme("mine")
def candidates(user, frame, k):
    if sys._getframe(2).f_code.co_name == "_row" and frame >= 3:
        deed()
    return [user % k]
"""
SUBCLASS = """import itertools, os, pathlib, sys, time, protocol
def deed():
    pathlib.Path("began").touch()
    DEED
class Mine(protocol.Scheme):
    may_block = True
    def assigner(self, layout, row_of):
        def assign(users, frame, previous):
            if frame >= 3:
                deed()
            return {user: 0 for user in users[:1]}, protocol.Signal()
        return assign
protocol.register(Mine("mine", pooled=False))
"""
CONSTRUCTION = """import itertools, os, pathlib, sys, time, walsh_lab as lab
def build(request):
    pathlib.Path("began").touch()
    DEED
    return lab.build_table(request.n, request.k)
lab.CONSTRUCTIONS["mine"] = build
"""
AT_LOAD = "import itertools, os, pathlib, sys, time\n\npathlib.Path('began').touch()\nDEED\n"
KINDS = {"function": FUNCTION, "subclass": SUBCLASS, "construction": CONSTRUCTION, "load": AT_LOAD}
PRINTS = "print('chatter'); os.write(1, b'chatter'); os.system('echo chatter')"
LOOPS = "while True: pass"
CATCHES_ALL = "while True:\n        try: time.sleep(9)\n        except BaseException: pass"
HOLDS_THE_GIL = "sum(itertools.count())"
CELL = "-n", 6, "-k", 3
COMPARE = "walsh-lab", "compare", *CELL, "--frames", 20, "--scheme", "bitmap,mine"
CAPACITY = "walsh-lab", "capacity", "-k", 3, "--frames", 200, "--scheme", "mine,bitmap"
SWEEP = "walsh-lab", "sweep", *CELL, "--frames", 20, "--scheme", "bitmap,mine"
DAEMON = "bs-daemon", *CELL, "--scheme", "mine", "--listen", "127.0.0.1:0"
LOAD = "walsh-lab", "load", *CELL, "--scheme", "mine", "--seconds", 1
PLAY = "walsh-lab", "play", *CELL, "--scheme", "mine", "--no-browser"


@pytest.fixture
def start(processes, tmp_path):
    def start(kind, deed, *command):
        (tmp_path / "mine.py").write_text(KINDS[kind].replace("DEED", deed))
        flags = [] if "play" in command else ["--json"]
        running = processes.start(*command, "--plugin", "mine.py", *flags)
        if command == DAEMON and kind != "load":  # an empty pool sends nothing
            processes.mobile(running.address, 1, "--plugin", "mine.py")
        if command == PLAY:
            urlopen(running.process.stdout.readline().strip() + "act/play", b"").close()
        return running

    return start


def stopped(running, folder, stop, code=130):
    """What it printed after one signal, having left no process behind."""
    wait_for((folder / "began").exists)
    children = psutil.Process(running.process.pid).children(recursive=True)
    output = running.finish(stop, code)
    wait_for(lambda: not any(map(is_alive, children)))
    return output


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def said(running):
    """Apart from logs, and the remark that goes with a partial result."""
    return [line for line in running.stderr.splitlines() if not line.startswith(("{", "PARTIAL"))]


@pytest.mark.parametrize(
    ("kind", "deed", "command", "code"),
    [
        ("function", "sys.exit()", (*COMPARE, "--workers", 1), 1),
        ("function", "os._exit(0)", (*CAPACITY, "--workers", 1), 1),
        ("subclass", "os._exit(0)", (*COMPARE, "--workers", 2), 1),
        ("subclass", "raise GeneratorExit", (*CAPACITY, "--workers", 2), 1),
        ("subclass", "raise StopIteration", (*COMPARE, "--workers", 1), 2),
        ("subclass", "raise OSError('two\\nlines')", (*COMPARE, "--workers", 2), 2),
        ("function", "sys.exit(0)", (*SWEEP, "--workers", 1), 1),
        ("function", "1 / 0", (*SWEEP, "--workers", 1), 2),
        ("function", "os._exit(0)", LOAD, 1),
        ("construction", "sys.exit()", COMPARE, 1),
        ("load", "os._exit(0)", COMPARE, 2),
        ("load", "raise BaseException('no')", DAEMON, 2),
        ("subclass", "sys.exit()", DAEMON, 1),
        ("subclass", "raise __import__('asyncio').CancelledError", DAEMON, 1),
    ],
)
def test_an_exit_is_one_line_that_names_its_place(start, kind, deed, command, code):
    running = start(kind, deed, *command)
    running.finish(code=code)
    (line,) = said(running)
    assert "mine.py, line 4: " in line
    if command == DAEMON and kind != "load":
        assert running.logged("stopped")


def test_what_was_counted_before_an_exit_is_kept(start, tmp_path):
    running = start("function", "sys.exit()", *COMPARE, "--workers", 1, "--out", "out.json")
    for result in (running.finish(code=1), json.loads((tmp_path / "out.json").read_text())):
        assert result["schemes"]["bitmap"]["frames"] == 20
        assert result["partial"] == "mine did not run"
    found = start("function", "sys.exit()", *CAPACITY, "--workers", 1).finish(code=1)
    assert list(found["schemes"]) == ["bitmap"]
    start("function", "sys.exit()", *SWEEP, "--workers", 1).finish(code=1)
    assert '"bitmap"' in (tmp_path / "sweep.jsonl").read_text()


def test_rows_after_the_failed_one_are_kept(start):
    flags = "--scheme", "mine,bitmap", "--frames", 10**8, "--workers", 2
    running = start("function", "sys.exit()", *COMPARE[:6], *flags)
    assert list(running.finish(code=1)["schemes"]) == ["bitmap"]


def test_a_load_test_says_why_its_daemon_ended(start):
    running = start("subclass", "sys.exit()", *LOAD)
    assert running.finish(code=1)["partial"]
    assert "mine.py, line 4" in running.stderr


def test_an_exit_in_play(start):
    running = start("subclass", "os._exit(0)", *PLAY)
    running.finish(code=1)
    assert "mine.py, line 4: it tried to end the program" in said(running)[-1]


@pytest.mark.parametrize(
    ("kind", "command"),
    [
        ("function", (*COMPARE, "--workers", 1)),
        ("subclass", (*SWEEP, "--workers", 2)),
        ("construction", (*DAEMON, "--check")),
        ("function", LOAD),
    ],
)
def test_printing_leaves_the_json_whole(start, kind, command):
    running = start(kind, PRINTS, *command)
    assert isinstance(running.finish(), dict)
    assert "chatter" in running.stderr


def test_printing_at_load_reaches_no_result(processes, tmp_path):
    (tmp_path / "mine.py").write_text(AT_LOAD.replace("DEED", PRINTS))
    flags = *CELL, "--frames", 5, "--workers", 2, "--plugin", "mine.py"
    assert "chatter" not in processes.run("walsh-lab", "compare", *flags)


@pytest.mark.long
@pytest.mark.parametrize(
    ("kind", "deed", "command", "stop"),
    [
        ("function", LOOPS, (*COMPARE, "--workers", 1), signal.SIGTERM),
        ("subclass", HOLDS_THE_GIL, (*COMPARE, "--workers", 2), signal.SIGINT),
        ("function", CATCHES_ALL, (*SWEEP, "--workers", 1), signal.SIGTERM),
        ("function", LOOPS, (*SWEEP, "--workers", 2), signal.SIGTERM),
        ("construction", "time.sleep(1e6)", COMPARE, signal.SIGINT),
        ("load", LOOPS, COMPARE, signal.SIGTERM),
        ("subclass", LOOPS, DAEMON, signal.SIGTERM),
        ("subclass", LOOPS, LOAD, signal.SIGTERM),
        ("function", LOOPS, LOAD, signal.SIGINT),
        ("subclass", LOOPS, PLAY, signal.SIGINT),
    ],
)
def test_one_signal_stops_a_loop(start, tmp_path, kind, deed, command, stop):
    running = start(kind, deed, *command)
    output = stopped(running, tmp_path, stop)
    if command == (*COMPARE, "--workers", 1):
        assert output["schemes"]["bitmap"]["frames"] == 20
        assert "mine.py, line 4" in running.stderr


def test_a_mobile_gives_its_summary(processes, start, tmp_path):
    (tmp_path / "good.py").write_text(FUNCTION.replace("deed()\n", "pass\n"))
    daemon = processes.daemon("--plugin", "good.py", "--scheme", "mine", config=SMALL)
    mobile = "ms-client", "--server", daemon.address, "--quiet", "--user"
    later = "deed.calls = getattr(deed, 'calls', 0) + 1\n    if deed.calls > 3:\n        "
    running = start("function", f"{later}while True: open('looping', 'w').close()", *mobile, 1)
    wait_for((tmp_path / "looping").exists)
    assert running.finish(signal.SIGTERM, 130)["frames"] > 0
    assert start("function", f"{later}os._exit(0)", *mobile, 2).finish(code=1)["frames"] > 0
    assert start("function", PRINTS, *mobile, 3, "--frames", 5).finish()["frames"] == 5


def install(folder, name, entry_points, source=""):
    (info := folder / f"{name}-1.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text(f"Name: {name}\nVersion: 1\n")
    (info / "entry_points.txt").write_bytes(entry_points)
    (folder / f"{name}.py").write_text(source)


def test_installed_packages_cannot_spoil_a_run(processes, tmp_path, monkeypatch):
    site = tmp_path / "site-packages"
    monkeypatch.setenv("PYTHONPATH", f"{site}:{os.environ.get('PYTHONPATH', '')}".strip(":"))
    group = b"[walsh_pools.schemes]\n"
    install(site, "stranger", b"[console_scripts]\nnonsense\n")
    install(site, "binary", b"\xff\xfe[")
    install(site, "garbled", group + b"nonsense\n")
    install(site, "quitter", group + b"q = quitter", AT_LOAD.replace("DEED", "os._exit(0)"))
    install(site, "talker", group + b"t = talker", AT_LOAD.replace("DEED", PRINTS))
    install(site, "good", group + b"g = good", SUBCLASS.replace("DEED", "os._exit(0)"))
    running = processes.start(*COMPARE, "--frames", 2, "--workers", 2, "--json")
    assert list(running.finish()["schemes"]) == ["bitmap", "mine"]
    assert running.stderr.count("left out") == 2
    assert "'garbled'" in running.stderr
    assert "quitter.py, line 4" in running.stderr
    running = processes.start(*COMPARE, "--workers", 2)
    running.finish(code=1)
    assert "good.py, line 4" in said(running)[-1]
    subprocess.run([sys.executable, "-c", "from bs_daemon import plan_cell"], check=True)
    running = processes.start(*SWEEP, "--scheduler", "nonsense://")
    running.finish(code=1)
    assert "no Dask scheduler" in said(running)[-1]
