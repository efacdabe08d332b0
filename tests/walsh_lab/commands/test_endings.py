"""A failed write loses nothing else, and all that we write, we open."""

import json
import signal

import pandas as pd
import pytest
from typer import Exit

import walsh_lab as lab
from processes import ROOT, SMALL, cpu_seconds, wait_for
from processes import lab as command
from screens import unwrapped
from walsh_lab.catalog import kinds
from walsh_lab.commands.report import report
from walsh_lab.commands.stored import open_result
from walsh_lab.studies.compare.command import compare
from walsh_lab.studies.plan.command import plan
from walsh_lab.studies.sweep.command import sweep

STORED = sorted((ROOT / "tests" / "stored").glob("*/*"))
OF_THE_TESTS = ("names.json", "runs.jsonl", "api-examples.md")
OTHERS = {".toml": "config", ".csv": "CSV", ".sigmf-meta": "recording", ".sigmf-data": "recording"}


@pytest.mark.parametrize(
    ("arguments", "answer"),
    [
        ("compare -n 4 -k 2 --frames 5 --out /dev/full --csv kept.csv", "pooled-blind needs"),
        (
            "capacity -k 3 --scheme bitmap --frames 9999 --out /dev/full --csv kept.csv",
            "at 1% frame loss",
        ),
        ("pdcch --slots 5 --policy first-fit --out /dev/full --csv kept.csv", "With 10 UEs"),
        ("plan -n 4 -k 4 --target 0.1 --out /dev/full", "Choice"),
        ("sweep -n 2,9 -k 2 --frames 2000 --csv /dev/full", "The share"),
    ],
)
def test_a_full_disk(processes, tmp_path, arguments, answer):
    running = processes.start("walsh-lab", *arguments.split(), "--workers", 1)
    assert answer in running.finish(code=1)
    assert "cannot write /dev/full: No space left" in running.stderr
    assert "wrote /dev/full" not in running.stderr
    assert "kept.csv" not in arguments or len(pd.read_csv(tmp_path / "kept.csv")) > 0


def test_files_are_written_though_the_answer_cannot_be(processes, tmp_path):
    with open("/dev/full", "w") as full:
        flags = ["-n", 4, "-k", 2, "--frames", 5, "--workers", 1, "--out", "out.json"]
        running = processes.start("walsh-lab", "compare", *flags, stdout=full)
    assert running.process.wait() == 1
    assert running.stderr.endswith("cannot print the result: No space left on device\n")
    assert lab.read_comparison(tmp_path / "out.json").frames == 5


@pytest.mark.parametrize("force", [False, True])
def test_an_interrupted_run_replaces_a_result_only_if_asked(processes, saved, tmp_path, force):
    earlier = saved("complete", "out.json")
    flags = ["--pool-config", saved(SMALL), "--frames", 10**8, "--workers", 1, "--out", earlier]
    running = processes.start("walsh-lab", "compare", *flags, *["--force"] * force)
    wait_for(lambda: cpu_seconds(running) > 2)
    assert running.finish(signal.SIGTERM, 130).startswith("PARTIAL")
    assert (earlier.read_text() == "complete") != force
    assert lab.read_comparison(earlier if force else tmp_path / "out.partial.json").partial


@pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_report_shows_every_stored_result_and_names_every_other_file(path, tmp_path, capsys):
    if path.name in OF_THE_TESTS:
        with pytest.raises(lab.InputError):
            report(results=path)
    elif kind := "table" if path.name == "table.json" else OTHERS.get(path.suffix):
        with pytest.raises(lab.InputError, match=f" is a .*{kind}"):
            report(results=path)
    else:
        report(results=path, csv=tmp_path / "again.csv", details=True)
        assert len(capsys.readouterr().out) > 100
        assert len(pd.read_csv(tmp_path / "again.csv")) > 0
        report(results=path, as_json=True)
        (printed := tmp_path / "printed.json").write_text(capsys.readouterr().out)
        result = open_result(path)
        assert type(result).load(printed).records() == result.records()
        result.save(tmp_path / "saved")
        assert open_result(tmp_path / "saved").records() == result.records()


def test_every_kind_of_result_has_a_stored_file():
    results = [p for p in STORED if p.suffix.startswith(".json") and p.name not in OF_THE_TESTS]
    opened = {type(open_result(path)) for path in results if path.name != "table.json"}
    assert opened == {kind.result for kind in kinds().values()}


@pytest.mark.parametrize("limits", [{"blocking": 0.05}, {"max_attempts": 2}])
def test_a_plan_is_the_same_after_its_json(capsys, saved, limits):
    with pytest.raises(Exit):
        plan(users=7, codes=5, activity=0.3, workers=1, as_json=True, **limits)
    printed = json.loads(capsys.readouterr().out)
    found = lab.plan(7, 5, 0.3, limits.get("blocking"), most_attempts=limits.get("max_attempts"))
    assert lab.Plan.load(saved(json.dumps(printed))) == found
    unnamed = {key: value for key, value in printed.items() if key not in ("format", "version")}
    assert open_result(saved(json.dumps(unnamed))) == found


def test_a_sweep_is_the_same_after_its_json(capsys, saved, tmp_path):
    sweep(n="4,5", k="2", frames=5, workers=1, out=tmp_path / "s.jsonl", as_json=True)
    printed = saved(capsys.readouterr().out)
    assert lab.read_sweep(printed) == lab.read_sweep(tmp_path / "s.jsonl") == open_result(printed)


def test_a_load_result_with_keys_missing_is_refused(saved):
    with pytest.raises(lab.InputError, match="not the JSON of a load test"):
        report(results=saved('{"format": "walsh-pools-load", "version": 1}'))


def test_a_baseline_shows_its_differences_at_once(capsys, tmp_path):
    flags = {"n": 10, "k": 5, "frames": 5, "workers": 1, "scheme": ["full-blind,sparse:2"]}
    compare(**flags)
    assert "Each scheme minus" not in capsys.readouterr().out
    compare(**flags, baseline="sparse:2", out=tmp_path / "out.json")
    shown = capsys.readouterr().out
    assert "Each scheme minus pooled-blind/sparse:2" in unwrapped(shown)
    report(results=tmp_path / "out.json")
    assert capsys.readouterr().out == shown


def test_the_help_of_capacity_lists_no_flag_that_it_refuses(processes):
    text = command(processes, "capacity", "--help")
    assert "--activity" in text
    assert "--trace" not in text
    assert "--active " not in text
