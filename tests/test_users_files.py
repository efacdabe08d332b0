"""A run never damages or exposes a user's files."""

import json
import os
import re
import shutil
import stat
import subprocess
from http.client import HTTPConnection
from signal import SIGTERM

import pytest

import walsh_lab as lab
from processes import BIN, ROOT, SMALL, wait_for
from protocol.support.output import write_file
from protocol.support.published import published
from walsh_lab.studies.compare.sample_frame import sample_frame

POOL = '[[pool]]\nusers = "1-3"\ncodes = "8-9"\n'
FILES = {
    "g.csv": "user,geometry_db\n1,5\n2,9\n3,12\n",
    "t.csv": "1,0\n1,1\n0,1\n",
    "trace.csv": "frame,user\n0,1\n1,2\n",
    "tabled.toml": POOL + 'table = "t.csv"\n',
    "placed.toml": '[power]\ngeometry = "g.csv"\n' + POOL,
    "named.toml": '[station]\nscheme = "pooled-blind/t.csv"\n' + POOL,
    "mine.py": "import beside, pathlib\npathlib.Path(__file__).with_name('data.txt').read_text()\n",
    "beside.py": "WIDTH = 2\n",
    "data.txt": "2\n",
    "outer.conf": '@include "gnb.conf"\n',
    "key": "0123456789abcdef\n",
}
COMPARE = "walsh-lab compare --frames 20 --workers 1"
SIZE = "-n 3 -k 2"


@pytest.fixture
def folder(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    shutil.copy(ROOT / "examples" / "gnb.conf", tmp_path)
    (tmp_path / "link.csv").symlink_to("g.csv")
    (tmp_path / "twin.csv").hardlink_to(tmp_path / "t.csv")
    return tmp_path


def run(folder, program, *arguments, **options):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    return subprocess.run([BIN / program, *arguments], cwd=folder, text=True, **streams)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.mark.parametrize(
    "command",
    [
        f"{COMPARE} {SIZE} --geometry g.csv --out g.csv",
        f"{COMPARE} {SIZE} --geometry draw:g.csv --csv link.csv",
        f"{COMPARE} --scheme t.csv --users-csv t.csv",
        f"{COMPARE} --pool-config placed.toml --html g.csv",
        f"{COMPARE} --pool-config placed.toml --geometry hex --out g.csv",
        f"{COMPARE} --pool-config named.toml --scheme bitmap --out t.csv",
        f"{COMPARE} {SIZE} --plugin mine.py --out mine.py",
        f"{COMPARE} {SIZE} --plugin mine.py --out beside.py",
        f"{COMPARE} {SIZE} --plugin mine.py --out data.txt",
        "walsh-lab capacity -k 4 --geometry g.csv --csv g.csv",
        "walsh-lab sweep --scheme t.csv -n 3 -k 2 --csv t.csv",
        "walsh-lab plan -n 4 -k 2 --plugin mine.py --out mine.py",
        "walsh-lab pdcch --gnb-config outer.conf --out gnb.conf",
        "bs-daemon --pool-config tabled.toml --seconds 0.1 --listen 127.0.0.1:0 --pcap twin.csv",
        "bs-daemon -n 3 -k 2 --seconds 0.1 --listen 127.0.0.1:0 --key-file key --pcap key",
    ],
)
def test_no_output_replaces_an_input(folder, command):
    before = contents(folder)
    ended = run(folder, *command.split())
    assert ended.returncode == 2
    assert "already reads or writes that file" in ended.stderr
    assert contents(folder) == before


def test_a_figure_in_a_folder_does_not_either(folder):
    (folder / "t.csv").rename(folder / "trade-off.svg")
    ended = run(folder, *COMPARE.split(), "--scheme", "trade-off.svg", "--plot", ".")
    assert (ended.returncode, (folder / "trade-off.svg").read_text()) == (1, FILES["t.csv"])
    assert "pooled-blind" in ended.stdout


def test_writing_to_our_own_output_adds_to_the_file_behind_it(folder):
    with (folder / "data.txt").open("a") as log:
        run(folder, *f"{COMPARE} {SIZE} --scheme bitmap --csv /dev/stdout".split(), stdout=log)
    assert (folder / "data.txt").read_text().startswith("2\nversion,")


@pytest.mark.parametrize("mode", [0o600, 0o640, 0o664])
def test_a_replaced_file_keeps_its_permissions(saved, mode):
    path = saved("earlier")
    path.chmod(mode)
    write_file(path, "later")
    assert (path.read_text(), stat.S_IMODE(path.stat().st_mode)) == ("later", mode)


def test_a_restart_keeps_each_earlier_capture(folder):
    (folder / "cell.pcap").write_text("the crash")
    for _ in range(2):
        flags = f"{SIZE} --seconds 0.1 --listen 127.0.0.1:0 --pcap cell.pcap"
        assert run(folder, "bs-daemon", *flags.split()).returncode == 0
    assert (folder / "cell.1.pcap").read_text() == "the crash"
    assert (folder / "cell.2.pcap").read_bytes() == (folder / "cell.pcap").read_bytes()


@pytest.mark.parametrize(
    "command",
    [
        f"{COMPARE} --pool-config @placed.toml --scheme @t.csv,pooled-signalled/@t.csv "
        "--trace @trace.csv --plugin @mine.py --out=@r.json --html @r.html --csv @r.csv",
        f"{COMPARE} --pool-config @tabled.toml --equal-budget --out @r.json",
        f"{COMPARE} --pool-config @named.toml --geometry draw:@g.csv --scheme bitmap --out @r.json",
        "walsh-lab capacity -k 4 --geometry @g.csv --scheme bitmap --frames 200 --out @r.json",
        "walsh-lab sweep -n 3,4 -k 2 --geometry @g.csv --frames 20 --out @r.jsonl --csv @r.csv",
        "walsh-lab pdcch --gnb-config @outer.conf --ues 1 --slots 20 --out @r.json --csv @r.csv",
        "walsh-lab load --pool-config @tabled.toml --geometry @g.csv --seconds 0.2",
        "walsh-lab table @t.csv",
    ],
)
def test_a_result_does_not_say_where_the_files_were(folder, command):
    home = folder / "Ana O'Neil" / "secret"
    home.mkdir(parents=True)
    for name in [*FILES, "gnb.conf"]:
        (folder / name).rename(home / name)
    ended = run(folder, *(word.replace("@", f"{home}/") for word in command.split()), "--json")
    assert json.loads(ended.stdout)
    for text in [ended.stdout, *(path.read_text() for path in home.glob("r.*"))]:
        assert not re.findall(f"Neil|secret|{folder.name}", text)


def test_a_saved_result_has_no_folder_and_its_page_still_shows_a_frame(folder):
    lab.compare(folder / "placed.toml", rows="bitmap", frames=16).save(folder / "r.json")
    assert str(folder) not in (folder / "r.json").read_text()
    os.remove(folder / "g.csv")
    assert sample_frame(lab.read_comparison(folder / "r.json")).users == 3


@pytest.mark.parametrize(
    "text",
    ["Eb/N0", "pooled-blind/sparse:4", "http://127.0.0.1:9/a/b", "cells/g.csv", "1 / 2", "/x"],
)
def test_text_that_names_no_folder_stays(text):
    assert published(text) == text


def test_the_metrics_answer_only_to_their_own_host(processes, saved):
    flags = ["--pool-config", saved(SMALL), "--listen", "127.0.0.1:0", "--metrics", 0]
    daemon = processes.start("bs-daemon", *flags)
    port = wait_for(lambda: re.search(r":(\d+)/metrics", daemon.stderr))[1]

    def asked_as(host):
        connection = HTTPConnection("127.0.0.1", int(port), timeout=60)
        connection.request("GET", "/metrics", headers={"Host": host})
        with connection.getresponse() as answer:
            return answer.status, b"walsh_sessions" in answer.read()

    assert asked_as(f"localhost:{port}") == asked_as("127.0.0.1:8000") == (200, True)
    assert asked_as(f"rebound.example:{port}") == (403, False)
    wait_for(lambda: "listening" in daemon.stderr)
    daemon.finish(SIGTERM)
