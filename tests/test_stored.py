"""What a release stored must open in every later one."""

import json
import shutil

from bs_daemon.cell.pool_plan import read_cell
from bs_daemon.tables import build_table
from bs_daemon.tables.files.table_file import read_table
from processes import ROOT
from walsh_lab.studies import grid_sweep as sweep
from walsh_lab.studies.pdcch.study import read_pdcch
from walsh_lab.studies.results import read_comparison

V1 = ROOT / "tests" / "stored" / "v1"
V1_GROWN = ROOT / "tests" / "stored" / "v1-0.2"


def test_config():
    voice, data, telemetry = read_cell(V1 / "config.toml").pools
    assert (voice.table.l, data.codes, data.layout.rates) == (8, (1, 5, 3, 7), (0, 1))
    assert telemetry.table.rows()[:2] == [
        (5, 11, 15, 16),
        (1, 3, 4, 14),
    ]  # a seed keeps giving the same table


def test_table():
    assert read_table(V1 / "table.json").rows() == build_table(10, 6, "augmented").rows()


def test_comparison():
    stored = json.loads((V1 / "comparison.json").read_text())
    assert read_comparison(V1 / "comparison.json").model_dump() == stored


def test_sweep(tmp_path):
    store = shutil.copy(V1 / "sweep.jsonl", tmp_path / "sweep.jsonl")
    stored = json.loads(store.read_text().splitlines()[1])
    (record,) = sweep.sweep([sweep.Point(**stored["point"])], store)
    assert record.model_dump() == stored


def test_recording(processes):
    summary = processes.run("ms-client", "--recording", V1 / "call", "--user", 4, "--json")
    assert (summary["frames"], summary["delivered"], summary["codes"]) == (1, 1, [8, 11, 12])


def test_results_with_added_fields(tmp_path):
    stored = json.loads((V1_GROWN / "comparison.json").read_text())
    assert read_comparison(V1_GROWN / "comparison.json").model_dump() == stored
    store = shutil.copy(V1_GROWN / "sweep.jsonl", tmp_path / "sweep.jsonl")
    stored = json.loads(store.read_text().splitlines()[1])
    (record,) = sweep.sweep([sweep.Point(**stored["point"])], store)
    assert record.model_dump() == stored


def test_trees_hints_and_pdcch():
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
    for name, read in (("tree-comparison", read_comparison), ("pdcch", read_pdcch)):
        stored = json.loads((V1_GROWN / f"{name}.json").read_text())
        assert read(V1_GROWN / f"{name}.json").model_dump(mode="json") == stored
