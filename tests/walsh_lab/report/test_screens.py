"""Every study fits one screen, and opens with its answer."""

import os
import pty
import re
import select

import pytest

import walsh_lab as lab
from processes import ROOT, wait_for
from screens import opening, unwrapped
from walsh_lab.answer import answer_of
from walsh_lab.scenario.variants import variants

STORED = ROOT / "tests" / "stored"


def many_rows():
    rows = variants(tables=[lab.TableChoice("sparse", 2)], sticky=True, early_stop=True)
    return lab.compare(lab.cell_of([(8, 4), (5, 3)]), rows=rows, frames=10)


STUDIES = {
    "many rows": many_rows,
    "a long sweep": lambda: lab.sweep(n=range(4, 54), k=3, construction="fixed", frames=5),
    "a wide sweep": lambda: lab.sweep(
        n=[6, 7],
        k=[3, 4],
        activity=[0.25, 0.75],
        scheme=["pooled-signalled", "bitmap-changes"],
        construction="nr-hash-scattered:2",
        frames=5,
    ),
    "plan": lambda: lab.plan(users=12, codes=8, activity=0.3, target=0.01),
    "all schemes": lambda: lab.read_comparison(STORED / "v1-0.2/all-schemes.json"),
    "tree": lambda: lab.read_comparison(STORED / "v1-0.2/tree-comparison.json"),
    "power": lambda: lab.read_comparison(STORED / "v1-0.3/power-comparison.json"),
    "capacity": lambda: lab.read_capacity(STORED / "v1-0.3/power-capacity.json"),
    "gNB": lambda: lab.read_pdcch(STORED / "v1-0.3/pdcch-gnb.json"),
    "CORESET sizes": lambda: lab.read_pdcch(STORED / "v1-0.3/pdcch-sizes.json"),
}


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_fits_one_screen(name, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    result = STUDIES[name]()
    summary, details = str(result), str(result.details())
    assert len(summary.splitlines()) <= 40
    assert max(map(len, (summary + "\n" + details).splitlines())) <= 80
    tables = len(re.findall(r"(?m)^─+$", summary))  # by the rules under their headings
    assert tables == (2 if name == "a wide sweep" else 1)
    assert opening(summary).endswith(".") or not answer_of(result).finding
    for row in getattr(result, "schemes", ()):
        assert row in details.split() or f"{row}:" in details.split()


def test_watch_invites_a_crowd_and_quits_at_q(processes):
    daemon = processes.daemon()
    ours, theirs = pty.openpty()
    watch = processes.start(
        "walsh-lab",
        *("watch", "--server", daemon.address),
        stdin=theirs,
        stdout=theirs,
        env=os.environ | {"TERM": "xterm", "COLUMNS": "80", "LINES": "40"},
    )
    shown = bytearray()

    def screen():
        while select.select([ours], [], [], 0)[0]:
            shown.extend(os.read(ours, 1 << 16))
        return unwrapped(shown.decode(errors="replace"))

    wait_for(lambda: f"walsh-lab load --server {daemon.address}" in screen())
    os.write(ours, b"q")
    wait_for(lambda: screen() and watch.process.poll() is not None)
    assert watch.process.returncode == 0
    os.close(ours)
    os.close(theirs)


def test_a_power_cell_at_code_level_says_that_frame_errors_come_on_top():
    result = lab.compare(lab.cell_of([(2, 4)]).with_power(), lab.Workload(activity=1), frames=2)
    assert "codes for" in str(result)  # and not "serves", since the power may not suffice
    assert "1% of frame errors on top" in unwrapped(result)
