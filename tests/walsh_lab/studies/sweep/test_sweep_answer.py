"""What a sweep says, against its counts."""

import json
import random

import pandas as pd
import pytest

import walsh_lab as lab
from protocol.support.errors import InputError
from screens import unwrapped
from walsh_lab import catalog
from walsh_lab.answer import answer_of
from walsh_lab.report.cautions import WorsePool
from walsh_lab.report.latex import latex_table
from walsh_lab.studies.sweep.command import sweep
from walsh_lab.studies.sweep.places import places_of

catalog.kinds()  # it registers the answers
PACKETS = lab.Workload("independent")


def column(result, heading):
    headings, rows = answer_of(result).table.grid
    return [row[headings.index(heading)] for row in rows]


@pytest.mark.parametrize("seed", range(8))
def test_each_finding_agrees_with_the_table(seed):
    draw = random.Random(seed)
    pools = [(draw.randint(4, 9), draw.randint(2, 4)) for _ in range(draw.randint(1, 3))]
    options = draw.choice([{}, {"loss": 0.1}, {"max_wait": [0, 1]}, {"equal_budget": True}])
    rows = draw.sample(["pooled-blind", "bitmap", "fixed", "banded", "sparse:2+sticky"], 2)
    loads = draw.sample([0.2, 0.21, 0.8], 2)
    found = lab.sweep(lab.cell_of(pools), PACKETS, rows=rows, activity=loads, frames=80, **options)
    answer, names = answer_of(found), places_of(found.points).names
    cells = dict(zip(names, column(found, "frames\nlost"), strict=True))
    records = dict(zip(names, found.records(), strict=True))
    assert len(records) == len(found.points)
    if answer.finding:
        low, high = answer.finding.variants
        losses = [record["frame_loss"] for record in records.values() if not record["not_run"]]
        assert (records[low]["frame_loss"], records[high]["frame_loss"]) == (
            min(losses),
            max(losses),
        )
        assert records[low]["frame_loss_high"] < records[high]["frame_loss_low"]
        assert f"{cells[low]} ({low}) to {cells[high]} ({high})" in answer.finding.text
    for caution in answer.cautions:
        for record in map(records.get, caution.variants):
            if isinstance(caution, WorsePool):
                assert record[f"per_pool.{caution.pool}.frame_loss_low"] > record["frame_loss_high"]
            else:
                assert record["not_run"] == caution.reason
    for name, record in records.items():
        assert (cells[name] in ("-", "not run")) is bool(record["not_run"])
        assert not record["not_run"] or unwrapped(record["not_run"]) in unwrapped(found)


def test_a_tie_has_no_sentence():
    tied = lab.sweep(n=8, k=3, activity=[0.4, 0.41], frames=100)
    assert len({record["frame_loss"] for record in tied.records()}) == 2
    assert answer_of(tied).finding is None
    apart = lab.sweep(None, PACKETS, n=8, k=3, activity=[0.1, 0.9], frames=100)
    assert answer_of(apart).finding.variants == ("activity 0.1", "activity 0.9")


def test_codes_read_include_the_control_codes():
    found = lab.sweep(n=4, k=4, active=2, scheme=["bitmap", "full-blind"], frames=10)
    assert column(found, "codes read\nmean") == ["1.5", "4"]


def test_every_setting_is_a_column_or_a_condition():
    options = {"sticky": True, "early_stop": True, "loss": 0.25, "seed": 7, "refresh_frames": 3}
    cell = lab.cell_of([(6, 3)], max_wait=1, construction="sparse", l=2)
    found = lab.sweep(cell, max_wait=[0, 2], frames=5, target_events=50, **options)
    said = answer_of(found).conditions_line
    for words in ("sticky", "early stop", "0.25", "seed 7", "refresh frames 3", "events 50", "l 2"):
        assert words in said
    assert "wait" not in said
    assert column(found, "max wait") == ["0", "2"]


def test_points_of_several_sweeps_in_one_file_are_told_apart(tmp_path):
    for seed, wait in ((1, 1), (2, 2)):
        lab.sweep(lab.cell_of([(4, 2)], max_wait=wait), frames=5, seed=seed, out=tmp_path / "s")
    found = lab.read_sweep(tmp_path / "s")
    assert column(found, "seed") == column(found, "cell") == ["1", "2"]
    assert "cell 1: max wait 1; cell 2: max wait 2" in unwrapped(found)


def test_no_row_vanishes_without_a_reason():
    found = lab.sweep(n=range(4, 44), k=3, construction="banded", frames=2)
    assert "24 of the 40 rows; --details has all" in unwrapped(found)
    assert "33 other points): --details gives each reason" in unwrapped(found)
    assert all(f"not n = {n}," in unwrapped(found.details()) for n in range(7, 44))
    assert latex_table(answer_of(found)).count("not run") == 37


def test_each_pool_has_its_figures_and_a_worse_one_is_named(tmp_path):
    found = lab.sweep(lab.cell_of([(8, 2), (8, 8)]), PACKETS, frames=200)
    (record,) = found.records()
    assert record["per_pool.pool1.blocked"] == record["blocked"] > record["per_pool.pool2.blocked"]
    assert [caution.pool for caution in answer_of(found).cautions] == ["pool1"]
    found.save(tmp_path / "s")
    (point,) = map(json.loads, (tmp_path / "s").read_text().splitlines()[1:])
    assert point["result"]["per_pool"]["pool1"]["blocked"] == record["blocked"]
    tidy = pd.DataFrame(found.points[0].tidy_rows()).set_index("metric")
    assert tidy["value"]["per_pool.pool1.frame_loss"] == record["per_pool.pool1.frame_loss"]


def test_latex_is_written_but_never_over_the_points(tmp_path):
    run = {"n": "4,5", "k": "2", "frames": 5, "workers": 1, "out": tmp_path / "s"}
    with pytest.raises(InputError):
        sweep(**run, latex=tmp_path / "s")
    assert not (tmp_path / "s").exists()
    sweep(**run, latex=tmp_path / "t.tex")
    assert (tmp_path / "t.tex").read_text() == latex_table(answer_of(lab.read_sweep(run["out"])))
