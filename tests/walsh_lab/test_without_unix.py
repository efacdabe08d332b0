"""The library and the offline commands need nothing that only Unix has."""

import os
import subprocess
import sys

import pytest

from processes import ROOT

# Runs commands in one process, since starting Python takes longer than most of them.
PRELUDE = """
import sys
from importlib import import_module

def run(line, code=0):
    name, *sys.argv[1:] = line.split()
    home = {"walsh-lab": "walsh_lab.cli", "ms-client": "ms_client.cli"}
    try:
        import_module(home.get(name, "bs_daemon.__main__")).main()
    except SystemExit as end:
        assert end.code == code, line
assert sys.modules["fcntl"] is None
"""


def without_unix(code, folder):
    """Through `sitecustomize`, so that worker processes lack the same things."""
    (folder / "sitecustomize.py").write_text("import without_unix; without_unix.remove_unix()")
    path = os.pathsep.join(map(str, [folder, ROOT, ROOT / "tests" / "helpers"]))
    done = subprocess.run(
        [sys.executable, "-c", PRELUDE + code],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done


def test_a_result_prints_and_the_live_commands_say_why_they_cannot_run(tmp_path):
    done = without_unix(
        """
import walsh_lab as lab
print(lab.sweep(n=4, k=2, scheme="bitmap", frames=5))
for line in ("demo", "load", "watch"):
    run(f"walsh-lab {line}", 1)
run("bs-daemon", 1)
run("ms-client --user 1", 1)
run("walsh-lab load --help")
""",
        tmp_path,
    )
    assert "bitmap" in done.stdout
    assert done.stderr.count("a live cell cannot run here") == 5


@pytest.mark.long
def test_every_offline_command_runs(tmp_path):
    without_unix(
        """
import walsh_lab as lab
from pathlib import Path
assert all(getattr(lab, name) for name in lab.__all__)
run("walsh-lab init")
run("bs-daemon --check")
run("walsh-lab compare --pool-config pools.toml --frames 30 --workers 2 --out r.json")
run("walsh-lab report r.json --html r.html --plot figures")
run("walsh-lab capacity --codes 6 --scheme bitmap --frames 200 --workers 1")
for n in ("6", "6,8"):
    run(f"walsh-lab sweep -n {n} -k 3 --frames 20 --workers 1")
assert Path("sweep.jsonl").read_text().count("\\n") == 3
run("walsh-lab plan --users 12 --codes 8 --max-l 1 --workers 1")
run("walsh-lab pdcch --slots 5 --workers 1")
run("walsh-lab link --ebn0 5 --frames 5")
run("walsh-lab table -n 10 -k 5")
Path("frames.txt").write_text("1 2 3\\n")
sys.stdin = open("frames.txt")
run("walsh-lab assign -n 10 -k 5")
Path("table.csv").write_text("1,1\\n1,1\\n1,1\\n")
run("walsh-lab verify table.csv")

from walsh_lab.nr.stoppable_search import _most_users
blocks = [1 << place for place in range(20)]
assert len(_most_users(dict.fromkeys(range(10), blocks))) == 10  # large enough for a process
""",
        tmp_path,
    )
