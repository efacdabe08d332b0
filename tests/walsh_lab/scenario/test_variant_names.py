"""A row's name, short or long, means the same wherever a scheme is given."""

import json
import re

import pytest

import walsh_lab as lab
from bs_daemon import plan_cell, read_cell
from bs_daemon.cli import serve
from processes import SMALL
from processes import lab as command
from protocol.support.errors import InputWarning
from walsh_lab.commands.tables import table
from walsh_lab.load.command import load
from walsh_lab.studies.capacity.command import capacity
from walsh_lab.studies.compare.command import compare
from walsh_lab.studies.sweep.command import sweep

MINE = "1,1,0\n0,1,1\n1,0,1\n1,1,1\n"
# Each name, its long form, and the longest row that it gives 10 users on 5 codes.
NAMES = [
    ("sparse:2", "pooled-blind/sparse:2", 2),
    ("pooled-blind/sparse:2", "pooled-blind/sparse:2", 2),
    (" Sparse:2+STICKY ", "pooled-blind/sparse:2+sticky", 2),
    ("fixed", "pooled-blind/fixed", 1),
    ("nr-hash:2:first-fit", "pooled-blind/nr-hash:2:first-fit", 2),
    ("pooled-signalled/sparse:4", "pooled-signalled/sparse:4", 4),
    ("full-blind+cap:4", "full-blind+cap:4", 4),
]


@pytest.fixture
def json_of(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(action, **flags):
        action(as_json=True, **flags)
        return json.loads(capsys.readouterr().out)

    return run


@pytest.mark.parametrize(("name", "long", "l"), NAMES)
def test_every_command_takes_it(json_of, name, long, l):
    few = {"scheme": [name], "frames": 20, "workers": 1}
    compared = json_of(compare, n=10, k=5, **few)
    assert (compared["users"], compared["codes"], compared["schemes"][long]["l"]) == (10, 5, l)
    assert list(json_of(capacity, codes=5, **few)["schemes"]) == [long]
    (point,) = json_of(sweep, n="10", k="5", **few)["points"]
    assert point["result"]["decode_attempts"] == compared["schemes"][long]["decode_attempts"]
    (pool,) = json_of(serve, n=10, k=5, scheme=name, check=True)["pools"]
    assert (pool["n"], pool["k"], pool["l"]) == (10, 5, l)


@pytest.mark.parametrize(("name", "long", "l"), NAMES)
def test_the_config_and_the_library_take_it(saved, name, long, l):
    path = saved(f'[station]\nscheme = "{name}"\n{SMALL}', "cell.toml")
    (plan,) = read_cell(path).pools
    assert plan.table.l == l
    assert plan == plan_cell(lab.Variant(name).apply(lab.read_settings(saved(SMALL)))).pools[0]
    assert lab.Variant(name).name == lab.sweep(path, frames=1).points[0].point.name == long
    assert long in lab.compare(path, rows="all", frames=1, baseline=name).schemes


def test_another_scheme_replaces_the_whole_row_of_a_config(saved):
    path = saved(f'[station]\nscheme = "sparse:2+cap:1"\n{SMALL}', "cell.toml")
    assert read_cell(path, scheme="pooled-blind").pools[0].table.construction == "banded"
    rows = lab.compare(path, rows=["pooled-blind", "full-blind"], frames=1).schemes
    assert [row.l for row in rows.values()] == [3, 5]


def test_early_stop_in_a_config_reaches_simulated_mobiles():
    cell = lab.cell_of([(5, 5)]).changed(scheme="full-blind+sticky+early-stop")
    counts = lab.simulate(lab.Experiment(cell, lab.Independent(1), 100)).counts
    assert counts["decode_attempts"] < 1.1 * counts["mobile_frames"]


def test_a_pool_is_told_that_its_table_is_replaced(saved):
    with pytest.warns(InputWarning, match="pool 'voice': its own table is not used"):
        cell = read_cell(saved(f'[station]\nscheme = "fixed"\n{SMALL}construction = "banded"'))
    assert cell.pools[0].table.l == 1


def test_a_table_file_sets_the_size_and_is_found_beside_its_config(json_of, saved, tmp_path):
    saved(MINE, "mine.csv")
    saved(SMALL, "pools.toml")
    compared = json_of(compare, scheme=["bitmap,mine.csv"], frames=5, workers=1)
    assert (compared["users"], compared["codes"]) == (4, 3)
    (pool,) = json_of(serve, scheme="mine.csv", check=True)["pools"]
    assert (pool["n"], pool["k"], pool["ones"]) == (4, 3, 9)
    (tmp_path / "site").mkdir()
    saved("1,0\n0,1\n", "site/mine.csv")
    config = '[station]\nscheme = "mine.csv"\n[[pool]]\nusers = "1-2"\ncodes = "8-9"'
    assert read_cell(saved(config, "site/cell.toml")).pools[0].table.ones == 2


def test_live(processes, saved):
    saved(MINE, "mine.csv")
    result = command(processes, "load", "--scheme", "mine.csv", "--seconds", 0.2, "--json")
    assert (result["clients"], result["k"], result["name"]) == (4, 3, "pooled-blind/mine.csv")
    server = ["load", "--server", processes.daemon("--scheme", "sparse:2").address, "--json"]
    result = command(processes, *server, "--scheme", "sparse:2", "--seconds", 0.2)
    assert result["decode_attempts"] == 2 * result["mobile_frames"]
    refusal = command(processes, *server, "--scheme", "sparse:3", code=2)
    assert "runs pooled-blind on a sparse table with l = 2" in refusal


def test_table_and_assign_take_a_file_and_keep_its_users_numbers(processes, saved):
    saved("rnti,a,b\n17921,1,0\n17922,1,0\n17923,1,1\n", "mine.csv")
    shown = command(processes, "table", "mine.csv")
    assert "Some sets of k users may be blocked" in shown
    assert "user 17923  1 1  1-2" in shown
    for text in (shown, json.dumps(command(processes, "table", "mine.csv", "--json"))):
        again = lab.read_table(saved(text))
        assert (again.users, again.rows()) == ([17921, 17922, 17923], [(1,), (1,), (1, 2)])
    with saved("17923 17921\n17921 17922\n3\n").open() as frames:
        running = processes.start("walsh-lab", "assign", "mine.csv", stdin=frames)
        assert running.finish(code=2) == "17921->1  17923->2\n17921->1  blocked: 17922\n"
    assert "line 3: user 3 is not in the table, whose users are 17921-17923" in running.stderr


def test_table_takes_a_name_with_its_l(json_of):
    by_name = json_of(table, n=10, k=5, construction="sparse:2:seed=3")
    assert by_name == json_of(table, n=10, k=5, construction="sparse", l=2, seed=3)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: lab.Variant.parse("sprase:4"), "did you mean 'sparse:4'"),
        (lambda: lab.Variant.parse("qqq"), "or a table, such as sparse:4"),
        (lambda: lab.Variant.parse("sparse:4+cap:N"), "give the cap as a number"),
        (lambda: lab.Variant.parse("sparse:4+cap"), "give the cap as a number"),
        (lambda: lab.Variant("sparse:4", "fixed"), "names its table already"),
        (lambda: compare(pool_config="a.toml", n=4), "not both"),
        (lambda: load(server="127.0.0.1:9", scheme=["bitmap,fixed"]), "leave out --server"),
        (lambda: load(scheme="sparse:4", construction="banded"), "names its table already"),
        (lambda: load(scheme="bitmap,sparse:99"), "l = 99"),
        (lambda: table(n=4), "give the pool's size"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(lab.InputError, match=re.escape(words)):
        call()
