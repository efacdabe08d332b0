"""The library, as a researcher uses it: from NumPy, a notebook or a bare script."""

import asyncio
import json
import subprocess
import sys

import nbclient
import nbformat
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.sparse import csr_array

import walsh_lab as lab
from bs_daemon.tables.constructions import takes_l
from processes import ROOT

TEN, FIVE = np.int64(10), np.uint8(5)


def script(code):
    done = subprocess.run([sys.executable, "-"], input=code, text=True, capture_output=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def counts(result):
    return [{k: v for k, v in row.items() if "cpu" not in k} for row in result.records()]


@pytest.mark.parametrize("package", ["protocol", "bs_daemon", "ms_client", "walsh_lab"])
def test_every_public_name_exists(package):
    module = __import__(package)
    assert all(getattr(module, name) is not None for name in module.__all__)
    assert set(module.__all__) <= set(dir(module))


def test_the_import_is_light():
    heavy = "{'numpy', 'scipy', 'pydantic', 'matplotlib', 'rich'}"
    assert script(f"import sys, walsh_lab; print({heavy} & sys.modules.keys())") == "set()\n"


@pytest.mark.parametrize("name", sorted(lab.CONSTRUCTIONS.keys() - {"augmented"}))
@pytest.mark.parametrize("kind", [np.int64, np.uint8, np.float64])
def test_tables_take_numpy_and_give_python(name, kind):
    l = 2 if takes_l(name) else None
    ours = lab.build_table(kind(10), kind(5), name, l and kind(l), kind(3))
    plain = lab.build_table(10, 5, name, l, 3)
    users = np.array([7, 1, 3, 2], kind)
    for given in (users, list(users), pd.Series(users)):
        found = (
            ours.n,
            ours.l,
            ours.row(TEN, FIVE),
            ours.assign(given),
            lab.Assigner(ours, "first-fit", True)(given),
        )
        expected = plain.n, plain.l, plain.row(10, 5), plain.assign([7, 1, 3, 2])
        assert json.dumps(found[:4]) == json.dumps(expected)
        assert json.loads(json.dumps(found[4]))
    assert json.dumps([lab.least_l(TEN, FIVE), lab.lower_bound(TEN, FIVE)]) == "[3, 30]"


@pytest.mark.parametrize("form", [np.array, np.float32, np.bool_, pd.DataFrame, csr_array, list])
def test_a_matrix_makes_a_table(form):
    table = lab.build_table(10, 6)
    matrix = form(lab.as_matrix(table).astype(int))
    assert lab.table_of(matrix).rows() == table.rows()
    assert lab.verify(matrix).holds
    assert json.dumps(lab.ListedTable("mine", FIVE, np.array([[1, 2]])).rows()) == "[[1, 2]]"


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: lab.table_of([[1, 2]]), "column 2: 2 is not 0 or 1"),
        (lambda: lab.table_of([[np.nan]]), "nan"),
        (lambda: lab.table_of([1, 0]), "shape"),
        (lambda: lab.table_of([[1, 0], [1]]), "equally long"),
        (lambda: lab.build_table(10.5, 5), "n = 10.5"),
        (lambda: lab.cell_of((10, 5)), "cell_of"),
        (lambda: lab.sweep(sed=1), "did you mean 'seed'"),
        (lambda: lab.sweep(seed="x"), "seed"),
        (lambda: lab.compare(lab.cell_of([(4, 2)]), rows=["bitmap+stiky"]), "'sticky'"),
        (lambda: lab.plot_blocking(lab.compare(lab.cell_of([(4, 2)]), frames=1)), "curves=True"),
    ],
)
def test_mistakes_are_named(call, words):
    with pytest.raises(lab.InputError, match=words):
        call()


def test_studies_take_numpy_inside_an_event_loop(tmp_path):
    async def run(number, share):
        cell = lab.cell_of(number([[10, 5]]), construction="sparse", l=number(2))
        cell = cell.changed(users=number([3, 1, 4, 15, 9, 2, 6, 5, 35, 8]), seed=number(1))
        workload = lab.Workload(activity=share(0.5), spurt_frames=number(5))
        return (
            lab.compare(cell, workload, frames=number(30), seed=number(2)),
            lab.sweep(n=number([8, 9]), k=number(4), active=number(3), frames=number(20)),
            lab.plan(number(12), number(8), share(0.25), share(0.125)),
        )

    ours, plain = asyncio.run(run(np.array, np.float32)), asyncio.run(run(lambda x: x, float))
    for result, expected in zip(ours, plain, strict=True):
        assert json.dumps(counts(result)) == json.dumps(counts(expected))
        assert (
            not pd.DataFrame(result.records())
            .map(lambda x: isinstance(x, list | dict))
            .any(axis=None)
        )
        assert "<table>" in result._repr_html_()
    ours[0].save(str(tmp_path / "result.json"))
    assert lab.read_comparison(str(tmp_path / "result.json")) == ours[0]
    assert isinstance(lab.plot_trade_off(ours[0]), Figure)


def test_a_stored_sweep_opens(tmp_path):
    result = lab.sweep(n=range(6, 8), k=3, frames=10, out=str(tmp_path / "points"))
    assert lab.read_sweep(str(tmp_path / "points")) == result


def test_a_notebook_keeps_users_text_inert():
    assert "<b>" not in lab.ListedTable("<b>", 1, [[1]])._repr_html_()


def test_workers_need_no_main_guard_and_know_what_the_caller_registered():
    printed = script("""
import walsh_lab as lab
print("once")
lab.CONSTRUCTIONS["mine"] = lambda size: lab.ListedTable("mine", size.k, [[1, 2]] * size.n)
rows = ["pooled-blind/mine", "bitmap"]
result = lab.compare(lab.cell_of([(6, 3)]), lab.Workload(active=3), rows=rows, frames=9, workers=2)
print([row["blocked"] for row in result.records()])

from walsh_lab.load.coordinator import run_load
from walsh_lab.load.options import LoadOptions
from walsh_lab.load.own_daemon import own_daemon
with own_daemon(lab.cell_of([(6, 3)])) as server:
    print(run_load(server, LoadOptions(seconds=0.1, processes=1)).count("attached"))
""")
    assert printed == "once\n[9, 0]\n6\n"


def what_it_shows(notebook):
    """The words and figures of its outputs. Spacing and pictures vary with the libraries."""
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert not [output for output in outputs if output.get("name") == "stderr"]
    kinds = [kind for output in outputs for kind in output.get("data", ())]
    assert (kinds.count("image/png"), kinds.count("text/html")) == (5, 6)
    in_words = [output for output in outputs if "image/png" not in output.get("data", ())]
    return [(output.get("text") or output["data"]["text/plain"]).split() for output in in_words]


@pytest.mark.long
def test_the_tutorial_runs(tmp_path):
    notebook = nbformat.read(ROOT / "examples" / "tutorial.ipynb", 4)
    stored = what_it_shows(notebook)
    nbclient.NotebookClient(notebook, timeout=120).execute(cwd=tmp_path)
    assert what_it_shows(notebook) == stored, "its outputs are stale: run `make notebook`"
    assert b"/MediaBox [ 0 0 252 " in (tmp_path / "capacity.pdf").read_bytes()  # 3.5 inches wide
