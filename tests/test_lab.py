"""The measuring commands, as real processes."""

import json
import re
import signal
import subprocess

import pandas as pd
import pytest

from bs_daemon.cell.settings import read_settings
from ms_client.mobile.traffic import Independent
from processes import ROOT, SMALL, free_address, wait_for
from protocol.schemes import SCHEMES
from protocol.support.errors import InputError
from walsh_lab.report.findings import findings, frontier
from walsh_lab.simulation.experiment import Experiment
from walsh_lab.simulation.workload import Workload
from walsh_lab.studies import grid_sweep as sweep
from walsh_lab.studies import planner
from walsh_lab.studies.comparison import compare, measure
from walsh_lab.studies.results import csv_text, read_comparison

GRID = ["-n", "20,24", "-k", 10, "-l", "2,3", "--activity", "0.3,0.5", "--frames", 1500]
GRID += ["--target-events", 500, "--json"]


def lab(processes, *arguments, **options):
    return processes.run("walsh-lab", *arguments, **options)


def counts_of(output):
    return [
        {key: value for key, value in point["result"].items() if type(value) is int} | {"cpu_ns": 0}
        for point in output["points"]
    ]


def test_table_assign_and_verify(processes, tmp_path):
    table = lab(processes, "table", "-n", 10, "-k", 5, "--json")
    assert (table["construction"], table["rows"][3]) == ("banded", [1, 4, 5])
    assert "user  4  1 . . 1 1" in lab(processes, "table", "-n", 10, "-k", 5)
    (tmp_path / "sets").write_text("1 2 3 6 7\r\n\r\n1-6\r\n", encoding="utf-16")
    with (tmp_path / "sets").open() as sets:
        running = processes.start("walsh-lab", "assign", "-n", 10, "-k", 5, "--json", stdin=sets)
        first, second = map(json.loads, running.process.stdout)
    assert all(column in table["rows"][int(user) - 1] for user, column in first["codes"].items())
    assert (sorted(first["codes"].values()), second["blocked"]) == ([1, 2, 3, 4, 5], [6])

    (tmp_path / "table.json").write_text(json.dumps(table))
    assert lab(processes, "verify", "table.json", "--json")["holds"]
    table["rows"][0].remove(1)
    (tmp_path / "table.json").write_text(json.dumps(table))
    assert len(lab(processes, "verify", "table.json", "--json", code=1)["witness"]) == 5


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("table -n 99999 -k 5", "4,000"),
        ("verify absent.csv", "absent.csv"),
        ("load --activity nan", "activity"),
        ("load --server nonsense", "HOST:PORT"),
        ("compare --scheme bitmop", "did you mean 'bitmap'"),
        ("compare --html .", "cannot write"),
        ("plan -n 10 -k 5", "--blocking"),
        ("sweep --activity 0:1:0", "FIRST:LAST:STEP"),
    ],
)
def test_bad_usage(processes, arguments, words):
    assert words in lab(processes, *arguments.split(), code=2)


def test_compare_writes_a_report_that_keeps_users_text_inert(processes, tmp_path):
    (tmp_path / "cell.toml").write_text(SMALL.replace("voice", "<script>$x^$</script>"))
    options = ["--construction", "sparse:2,lte-hash:2:first-fit", "--sticky", "--early-stop"]
    outputs = ["--html", "page.html", "--csv", "tidy.csv", "--out", "results.json", "--json"]
    result = lab(
        processes, "compare", "--pool-config", "cell.toml", "--frames", 200, *options, *outputs
    )
    schemes = result["schemes"]
    assert list(schemes)[:5] == list(SCHEMES)
    assert {"full-blind+sticky+early-stop", "pooled-signalled/sparse:2+sticky"} < set(schemes)
    assert len({r["sent"] + r["blocked"] for r in schemes.values()}) == 1
    assert all(r["sent"] == r["delivered"] for r in schemes.values())

    page = (tmp_path / "page.html").read_text()
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert set(re.findall(r'(?:src|href)="(\w+):', page)) == {"data"}
    tidy = pd.read_csv(tmp_path / "tidy.csv").set_index(["name", "metric"])
    assert tidy.loc[("bitmap", "signalling_bits_per_frame"), "value"] == 10

    again = ["--html", "again.html", "--figures", "figures", "--figure-format", "pdf,png"]
    lab(processes, "report", "results.json", *again)
    assert (tmp_path / "again.html").read_text() == page
    assert (tmp_path / "figures" / "blocking.pdf").read_bytes().startswith(b"%PDF")


def test_findings_follow_the_results(tmp_path):
    (tmp_path / "cell.toml").write_text(SMALL)
    result = compare(read_settings(tmp_path / "cell.toml"), Workload(active=4), frames=20)
    assert frontier(result.schemes) == ["pooled-blind", "bitmap"]
    text = " ".join(findings(result))
    assert "tries 3 codes a frame, against 5" in text
    assert "loses on decoding to bitmap" in text
    assert "saves 1 of the 7 bits" in text


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"version":1', '"version":2', "version 1"),
        ('"low":68.0', '"low":99.0', "out of order"),
        ('"rows":["', '"rows":["x', "table"),
    ],
)
def test_damaged_results_are_refused(tmp_path, old, new, words):
    stored = (ROOT / "tests" / "stored" / "v1" / "comparison.json").read_text()
    (tmp_path / "results.json").write_text(stored.replace(old, new))
    with pytest.raises(InputError, match=f"results.json.*{words}"):
        read_comparison(tmp_path / "results.json")


def test_csv_text_is_not_a_formula():
    assert "'=1+1,-2" in csv_text([{"name": "=1+1", "ebn0": -2}])


def test_a_plan_predicts_a_run_of_its_config(processes, tmp_path):
    arguments = ["plan", "--users", 40, "--codes", 20, "--activity", 0.45, "--max-l", 2, "--json"]
    choice = lab(processes, *arguments, "--out", "pools.toml")["choice"]
    assert processes.run("bs-daemon", "--check", "--json")["pools"][0]["l"] == choice["l"] == 2
    run = measure(Experiment(read_settings(tmp_path / "pools.toml"), Independent(0.45, 9), 6000))
    for kind in ("overload_blocking", "table_blocking"):
        assert run.value(kind) == pytest.approx(choice[kind], rel=0.1)
    assert "--force" in lab(processes, *arguments, "--out", "pools.toml", code=2)


def test_a_plan_takes_the_least_l_that_meets_the_target_or_the_nearest():
    found = planner.plan(30, 18, 0.4, target=2e-3)
    assert found.met
    assert found.choice.blocking_high <= 2e-3
    assert all(o.blocking_high > 2e-3 for o in found.options if o.l < found.choice.l)
    hopeless = planner.plan(8, 2, 0.9, target=1e-3)
    assert not hopeless.met
    assert hopeless.choice.blocking == min(option.blocking for option in hopeless.options)


def test_a_plan_tries_every_l_and_no_more_than_it_must():
    overload = planner.plan(120, 24, 0.15, most_l=1).options[0].overload
    found = planner.plan(120, 24, 0.15, target=overload + 1e-3)
    measured = sorted((o for o in found.options if o.table_trials), key=lambda option: option.l)
    assert [option.l for option in measured] == list(range(1, found.choice.l + 1))
    assert measured[0].table_trials < 25_000
    assert planner.plan(120, 24, 0.15, target=overload + 1e-3, workers=2) == found


def test_link(processes):
    result = lab(processes, "link", "--ebn0", 1, "--frames", 300, "--json")
    assert result["frames"] == 300
    assert result["low"] < 0.282 < result["high"]


def test_bench_checks_its_rivals(processes):
    rows = lab(processes, "bench", "viterbi", "--json")["viterbi"]
    assert {row["blocks_right"] for row in rows if "blocks" in row} == {28}


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    base = sweep.Point(n=20, k=10, max_frames=1500, target_events=500)
    points = sweep.grid(base, ns=[20, 24], ls=[2, 3], activities=[0.3, 0.5])
    records = sweep.sweep(points, tmp_path_factory.mktemp("sweep") / "points.jsonl")
    assert {r.result.stopped_by for r in records} == {"frame budget", "target events"}
    return counts_of({"points": [record.model_dump() for record in records]})


def saved_points(path):
    return path.read_text().count("\n") - 1 if path.exists() else 0


@pytest.mark.parametrize(("stop", "code"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_a_sweep_resumes(processes, tmp_path, reference, stop, code):
    store = tmp_path / "sweep.jsonl"
    running = processes.start("walsh-lab", "sweep", *GRID)
    wait_for(lambda: saved_points(store) >= 1)
    running.finish(stop, code)
    kept = store.read_text()
    store.write_text(kept + '{"point": {"n": 2')
    assert counts_of(lab(processes, "sweep", *GRID, "--csv", "tidy.csv")) == reference
    assert store.read_text().startswith(kept)
    assert saved_points(store) == 8
    assert set(pd.read_csv(tmp_path / "tidy.csv")["l"]) == {2, 3}


def test_a_sweep_gives_no_figures_for_a_point_that_cannot_run_and_spares_other_files(tmp_path):
    (record,) = sweep.sweep([sweep.Point(n=10, k=4, table="banded")], tmp_path / "new")
    assert record.result is None
    assert "odd k" in record.not_run
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(InputError, match="not a version 1 sweep"):
        sweep.sweep([], tmp_path / "notes")
    assert (tmp_path / "notes").read_text() == "mine"


def test_a_dask_cluster_gives_the_same_counts_though_a_worker_dies(processes, tmp_path, reference):
    address = free_address()
    host, port = address.split(":")
    quiet = {"stdout": subprocess.DEVNULL}
    local = ["--host", host, "--no-dashboard", "--dashboard-address", f"{host}:0"]
    processes.start("dask", "scheduler", *local, "--port", port, **quiet)
    workers = [
        processes.start("dask", "worker", address, *local, "--nthreads", 1, "--no-nanny", **quiet)
        for _ in range(2)
    ]
    wait_for(lambda: all("Registered to" in worker.stderr for worker in workers), 60)
    running = processes.start("walsh-lab", "sweep", *GRID, "--scheduler", f"tcp://{address}")
    wait_for(lambda: saved_points(tmp_path / "sweep.jsonl") >= 1, 60)
    workers[0].process.kill()
    assert saved_points(tmp_path / "sweep.jsonl") < 8
    assert counts_of(running.finish()) == reference
