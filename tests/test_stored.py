"""What a release stored must open in every later one."""

import json
import shutil
import subprocess
from io import StringIO
from pathlib import Path

import pandas as pd
import pytest

from bs_daemon.cell.pool_plan import read_cell
from bs_daemon.cell.settings import read_settings
from bs_daemon.table_files.table_file import read_table
from bs_daemon.tables import build_table
from fingerprints import fingerprint
from processes import ROOT
from protocol.schemes import SCHEMES
from protocol.support.errors import InputError
from screens import unwrapped
from walsh_lab.answer import answer_of
from walsh_lab.catalog import kind_of
from walsh_lab.commands.report import report
from walsh_lab.commands.stored import open_result
from walsh_lab.nr.study import read_pdcch
from walsh_lab.result import csv_text
from walsh_lab.scenario.execution import Execution
from walsh_lab.studies.capacity.result import Capacity
from walsh_lab.studies.compare.result import read_comparison
from walsh_lab.studies.plan.result import Plan
from walsh_lab.studies.sweep.points import run_points
from walsh_lab.studies.sweep.result import read_sweep
from walsh_lab.views import result_text

V1 = ROOT / "tests" / "stored" / "v1"
V1_GROWN = ROOT / "tests" / "stored" / "v1-0.2"
V1_CAPPED = ROOT / "tests" / "stored" / "v1-0.3"
V1_NAMED = ROOT / "tests" / "stored" / "v1-0.4"
V1_CLASSES = ROOT / "tests" / "stored" / "v1-0.5"


def test_config():
    voice, data, telemetry = read_cell(V1 / "config.toml").pools
    assert (voice.table.l, data.codes, data.layout.rates) == (8, (1, 5, 3, 7), (0, 1))
    assert telemetry.table.rows()[:2] == [
        (5, 11, 15, 16),
        (1, 3, 4, 14),
    ]  # a seed keeps giving the same table


def test_table():
    assert read_table(V1 / "table.json").rows() == build_table(10, 6, "augmented").rows()


RESULTS = [
    path
    for path in sorted(V1.parent.glob("*/*.json*"))
    if path.name not in ("table.json", "runs.jsonl")
]
each_result = pytest.mark.parametrize("path", RESULTS, ids=lambda p: f"{p.parent.name}/{p.name}")


def values_in(document, place=()):
    """Each value of a JSON document, and each list's length, by its place."""
    if isinstance(document, list):
        yield (*place, "length"), len(document)
        document = dict(enumerate(document))
    if not isinstance(document, dict):
        yield place, document
        return
    yield place, "an object or a list"
    for key, member in document.items():
        yield from values_in(member, (*place, key))


@each_result
def test_every_stored_value_is_still_there(path, tmp_path):
    if path.suffix == ".jsonl":
        header, *points = map(json.loads, path.read_text().splitlines())
        stored = header | {"points": points}
    else:
        stored = json.loads(path.read_text())
    opened = open_result(path)
    again = json.dumps(kind_of(opened).as_json(opened))
    if path == V1_CAPPED / "plan.json":  # `save` wrote this one, and `plan --json` has another form
        opened.save(tmp_path / "again.json")
        again = (tmp_path / "again.json").read_text()
    assert set(values_in(stored)) - set(values_in(json.loads(again))) == set()


@each_result
def test_a_stored_result_that_is_saved_again_is_the_same(path, tmp_path):
    opened = open_result(path)
    opened.save(tmp_path / "again.json")
    again = open_result(tmp_path / "again.json")
    assert again == opened
    assert result_text(again.details()) == result_text(opened.details())


@each_result
def test_report_writes_every_sample_as_latex(path, tmp_path):
    report(results=path, latex=tmp_path / "table.tex")
    body = (tmp_path / "table.tex").read_text().split(r"\midrule")[1]
    assert " & " in body


@each_result
def test_report_shows_every_sample_and_writes_its_records(path, tmp_path, capsys):
    report(results=path, csv=tmp_path / "again.csv", details=True)
    shown, opened = unwrapped(capsys.readouterr().out), open_result(path)
    assert shown == unwrapped(result_text(opened.details()))
    assert all(name in shown for name in getattr(opened, "schemes", ()))
    assert len(pd.read_csv(tmp_path / "again.csv")) == len(kind_of(opened).csv_rows(opened)) > 0


def test_the_first_load_test_is_shown_from_its_counts():
    shown = unwrapped(result_text(open_result(V1 / "load.json")))
    assert answer_of(open_result(V1 / "load.json")).table.grid[1][0][:3] == [
        "pooled-blind",
        "0",
        "28",
    ]
    assert "other settings were not stored" in shown
    assert "Real time" not in shown


def test_a_demo_that_named_no_format_had_an_equal_budget(tmp_path):
    run = json.loads((V1 / "load.json").read_text())
    (tmp_path / "demo.json").write_text(json.dumps({"schemes": {"pooled-blind": run}}))
    demo = open_result(tmp_path / "demo.json")
    assert demo.equal_budget
    assert demo.schemes["pooled-blind"] == open_result(V1 / "load.json")


@pytest.mark.parametrize("count", ["sent", "blocked", "missed", "signalling_bits", "frames"])
def test_a_load_test_without_a_count_is_refused_and_not_shown_as_0(count, tmp_path):
    run = json.loads((V1_NAMED / "load.json").read_text())
    del run[count]
    (tmp_path / "load.json").write_text(json.dumps(run))
    with pytest.raises(InputError, match=f"load.json: .* the count {count} is missing"):
        open_result(tmp_path / "load.json")


@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("comparison", "schemes"),
        ("comparison", "capacity"),
        ("capacity", "schemes"),
        ("capacity-range", "studies"),
        ("load", "frames"),
        ("load", "scheme"),
        ("load-schemes", "schemes"),
        ("sweep", "points"),
    ],
)
@pytest.mark.parametrize("wrong", [[[]], {"a": 3}, {"a": {"users": 3, "estimates": 3}}])
def test_an_upgrade_leaves_a_malformed_part_for_the_check_to_name(name, key, wrong, tmp_path):
    stored = json.loads((V1_NAMED / f"{name}.json").read_text())
    (tmp_path / "result.json").write_text(json.dumps(stored | {key: wrong}))
    with pytest.raises(InputError, match=f"not the JSON of .*{key}"):
        open_result(tmp_path / "result.json")


@pytest.mark.parametrize("folder", [V1, V1_GROWN])
def test_a_sweep_opens_whole_and_resumes_to_the_same_counts(folder, tmp_path):
    store = shutil.copy(folder / "sweep.jsonl", tmp_path / "sweep.jsonl")
    earlier = store.read_text()
    stored = json.loads(earlier.splitlines()[1])
    (record,) = read_sweep(store).points
    (again,) = run_points([record.point], store, Execution())
    for count in ("frames", "sent", "blocked"):
        assert again.result.count(count) == stored["result"][count]
    assert store.read_text().startswith(earlier)


def test_recording(processes):
    summary = processes.run("ms-client", "--recording", V1 / "call", "--user", 4, "--json")
    assert (summary["frames"], summary["delivered"], summary["codes"]) == (1, 1, [8, 11, 12])


def test_a_tree():
    assert read_cell(V1_GROWN / "tree.toml").pools[0].table.row(1) == (
        6,
        7,
        14,
        22,
        29,
        30,
        35,
        37,
        42,
        47,
        50,
        55,
        56,
        58,
        60,
    )


RUNS = [
    json.loads(line)
    for runs in sorted(V1.parent.glob("*/runs.jsonl"))
    for line in runs.read_text().splitlines()
]


@pytest.mark.parametrize("run", RUNS, ids=lambda run: run["config"]["station"]["scheme"])
def test_a_seed_gives_the_released_counts_and_datagrams(run):
    found = fingerprint(run)
    assert {name: found["counts"].get(name) for name in run["counts"]} == run["counts"]
    assert found["datagrams"] == run["datagrams"]


def test_every_other_format_of_the_second_release(processes):
    assert read_table(V1_GROWN / "table.json").rows() == build_table(12, 5, "sparse", 2).rows()
    summary = processes.run("ms-client", "--recording", V1_GROWN / "hinted", "--user", 4, "--json")
    assert (summary["scheme"], summary["frames"], summary["delivered"]) == ("hinted:2", 1, 1)
    result = read_comparison(V1_GROWN / "all-schemes.json")
    for name, rows in (("results", result.tidy_rows()), ("users", result.user_rows())):
        stored = pd.read_csv(V1_GROWN / f"{name}.csv")
        pd.testing.assert_frame_equal(pd.read_csv(StringIO(csv_text(rows)))[stored.columns], stored)


def test_traits_of_a_result_that_was_stored_without_them():
    for name, row in read_comparison(V1_GROWN / "all-schemes.json").schemes.items():
        assert row.traits == SCHEMES[name].traits


def test_the_formats_of_the_third_release():
    study, stored = (
        Capacity.load(V1_CAPPED / "capacity.json"),
        pd.read_csv(V1_CAPPED / "capacity.csv"),
    )
    again = pd.read_csv(StringIO(csv_text(study.records())))
    pd.testing.assert_frame_equal(again[stored.columns[1:]], stored.drop(columns="version"))
    assert Plan.load(V1_CAPPED / "plan.json").choice.l == 2
    voice, data = (plan.layout for plan in read_cell(V1_CAPPED / "config.toml").pools)
    assert (voice.l, voice.max_attempts, data.k) == (2, 2, 7 + 3)


def test_the_formats_of_a_cell_with_a_power_budget(processes):
    (pool,) = read_cell(V1_CAPPED / "power.toml").pools
    assert (pool.layout.coverage, pool.power.pilot) == (975, 10**8)
    summary = processes.run("ms-client", "--recording", V1_CAPPED / "power", "--user", 2, "--json")
    assert (summary["frames"], summary["delivered"]) == (1, 1)


@pytest.mark.parametrize("name", ["power-capacity", "pdcch-gnb"])
def test_report_shows_a_stored_study_again(name, tmp_path, capsys):
    path = V1_CAPPED / f"{name}.json"
    study = (Capacity.load if "capacity" in name else read_pdcch)(path)
    report(results=path, csv=tmp_path / "again.csv")
    assert capsys.readouterr().out == f"{study}\n"
    assert len(pd.read_csv(tmp_path / "again.csv")) == len(study.records())
    with pytest.raises(InputError, match="need a comparison"):
        report(results=path, html=tmp_path / "page.html")


@pytest.mark.parametrize("name", ["power-comparison", "power-capacity"])
def test_report_reads_a_pipe(name, capsys):
    path = V1_CAPPED / f"{name}.json"
    report(results=path)
    from_the_file = capsys.readouterr().out
    with subprocess.Popen(["cat", path], stdout=subprocess.PIPE) as cat:
        report(results=Path(f"/dev/fd/{cat.stdout.fileno()}"))
    assert capsys.readouterr().out == from_the_file


def test_the_formats_of_the_fourth_release():
    (pool,) = read_cell(V1_NAMED / "config.toml").pools
    assert (pool.table.construction, pool.table.l, pool.sticky) == ("sparse", 2, True)
    assert read_table(V1_NAMED / "table.json").users == [17921, 17922, 17923]
    assert Capacity.load(V1_NAMED / "capacity.json").schemes["full-blind"].users.high is None
    assert Plan.load(V1_NAMED / "plan.json").choice.sizes == ((6, 4),)
    for name in ("load", "load-schemes"):
        assert "on 5 codes" in unwrapped(result_text(open_result(V1_NAMED / f"{name}.json")))


def test_a_config_with_own_codes_classes_and_antennas():
    settings = read_settings(V1_CLASSES / "config.toml")
    assert [(own.name, own.max_wait) for own in settings.classes] == [("voice", 0), ("packets", 3)]
    (pool,) = read_cell(V1_CLASSES / "config.toml").pools
    assert (pool.layout.k, pool.table.construction, settings.power.antennas) == (6, "split", 2)
