"""What a plan says, against its options."""

import random

import pytest

import walsh_lab as lab
from walsh_lab import catalog
from walsh_lab.answer import answer_of
from walsh_lab.studies.plan.findings import Overloaded

catalog.kinds()  # it registers the answers


@pytest.fixture(autouse=True)
def short_runs(monkeypatch):
    monkeypatch.setattr("walsh_lab.studies.plan.schemes._MOST_FRAMES", 100)
    monkeypatch.setattr("walsh_lab.studies.plan.study._USER_FRAMES", 20_000)


@pytest.mark.parametrize("seed", range(8))
def test_each_finding_agrees_with_the_table(seed):
    draw = random.Random(seed)
    users, target = draw.randint(5, 40), draw.choice([0.01, 0.1, 0.3])
    codes, most_l = draw.randint(2, users), draw.choice([None, 2])
    plan = lab.plan(users, codes, draw.uniform(0.1, 0.8), target, most_l, seed)
    answer = answer_of(plan)
    ((_, _, name, most, lost),) = (row for row in answer.table.grid[1] if row[0] == ">")
    said = answer.finding.text
    assert answer.finding.variants == (name,)
    assert f"at most {most} code" in said
    assert f"{lost} of frames" in said
    assert said.startswith("Choice") is (plan.choice.blocking_high <= target)
    is_hopeless = all(option.overload > target for option in plan.options)
    assert any(isinstance(caution, Overloaded) for caution in answer.cautions) is is_hopeless
    assert f"seed {seed}" in answer.conditions
    assert ("max l 2" in answer.conditions) is bool(most_l)
    assert "paper" not in f"{plan}{plan.details()}"


def test_codes_read_include_the_control_codes():
    plan = lab.plan(8, 4, 0.4, most_bits=100)
    options = {option.name: option for option in plan.options}
    assert options["bitmap"].mean_codes_read == pytest.approx(options["bitmap"].attempts + 1)
    assert options["bitmap"].most_codes_read == 2
    assert "max bits 100" in answer_of(plan).conditions
    (exact,) = (row for row in answer_of(plan).table.grid[1] if "exact" in row)
    assert exact[4:6] == ["≤ 3", "3"]
