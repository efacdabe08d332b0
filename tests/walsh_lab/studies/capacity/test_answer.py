"""What a capacity study says, checked against the table beside it."""

import random
import re

import pytest

import walsh_lab as lab
from processes import ROOT
from protocol.support.output import check_outputs, guarding_inputs
from screens import unwrapped
from walsh_lab.answer import answer_of
from walsh_lab.catalog import kinds
from walsh_lab.studies.capacity import findings
from walsh_lab.studies.capacity.result import Users

kinds()  # registers the answers

SIX = ["pooled-blind", "full-blind", "full-signalled", "semi-persistent", "bitmap"]
SIX.append("pooled-blind/sparse:4")
# Each variant's signalling, table, wait and further option, written out by hand.
MADE_OF = {
    "full-blind": (None, "all", 0, None),
    "pooled-blind": (None, "exact", 0, None),
    "pooled-blind/sparse:2": (None, "two", 0, None),
    "pooled-blind/sparse:2+wait:2": (None, "two", 2, None),
    "pooled-blind/sparse:2+sticky": (None, "two", 0, "sticky"),
    "full-blind+wait:2": (None, "all", 2, None),
    "pooled-signalled": ("pooled grants", "exact", 0, None),
    "full-signalled": ("grants", "all", 0, None),
    "bitmap": ("bitmap", "all", 0, None),
    "bitmap+wait:2": ("bitmap", "all", 2, None),
}


@pytest.fixture(scope="module")
def study():
    return lab.capacity(None, lab.Workload("independent"), codes=6, rows=list(MADE_OF), frames=500)


def with_users(study, users):
    rows = {
        name: study.schemes[name].model_copy(update={"users": Users(value=v, low=low, high=high)})
        for name, (low, v, high) in users.items()
    }
    return study.model_copy(update={"schemes": rows})


def check(answer):
    """Check the finding against the cells of the table, and return its type."""
    finding, (headings, rows) = answer.finding, answer.table.grid
    users, most_read = {}, {row[0]: int(row[headings.index("codes\nread,\nmost")]) for row in rows}
    for name, cell, *_ in rows:
        value, *ends = map(int, re.findall(r"\d+", cell))
        users[name] = value, *(ends or (value, value))
    if not finding:
        return None
    assert all(high - low <= max(1, value / 20) for value, low, high in users.values())
    value, low, high = users[finding.variants[0]]
    assert all(other_low <= high for _, other_low, _ in users.values())
    if isinstance(finding, findings.Carries):
        assert [value] == [finding.users] * len(rows)
        return findings.Carries
    name, rival = finding.variants
    assert sum(a != b for a, b in zip(MADE_OF[name], MADE_OF[rival], strict=True)) == 1
    assert finding.users == (value, users[rival][0])
    if isinstance(finding, findings.CarriesMore):
        assert low > users[rival][2]
    else:
        assert low <= users[rival][2]
        assert finding.most_read == (most_read[name], most_read[rival])
        assert most_read[name] < most_read[rival]
    return type(finding)


def test_each_finding_agrees_with_any_table(study):
    dice, seen = random.Random(0), set()
    for _ in range(1000):
        users = {}
        for name in dice.sample(list(MADE_OF), dice.randint(1, 6)):
            value, (below, above) = dice.randint(96, 102), dice.choices([0, 0, 1, 1, 2, 9], k=2)
            users[name] = value - below, value, value + above
        seen.add(check(answer_of(with_users(study, users))))
    assert seen == {None, findings.Carries, findings.CarriesMore, findings.TiesWithLessWork}


@pytest.mark.parametrize("seed", range(6))
def test_each_finding_agrees_with_a_real_study(seed):
    dice = random.Random(seed)
    traffic = lab.Workload("independent", dice.choice([0.3, 0.6]))
    rows, codes = dice.sample(list(MADE_OF), 3), dice.randint(4, 12)
    found = lab.capacity(None, traffic, codes=codes, rows=rows, target=0.05, frames=9000, seed=seed)
    check(answer_of(found))


def test_a_gain_from_waiting_is_not_credited_to_signalling(study):
    users = {"full-blind": (100,) * 3, "bitmap+wait:2": (120,) * 3}
    assert answer_of(with_users(study, users)).finding is None
    finding = answer_of(with_users(study, users | {"bitmap": (97,) * 3})).finding
    assert finding.variants == ("bitmap+wait:2", "bitmap")


def test_a_label_hides_what_differs_so_it_bears_no_claim():
    rows = {"mine": "bitmap+wait:4", "full-blind": "full-blind"}
    found = lab.capacity(None, lab.Workload("independent"), codes=6, rows=rows, frames=20_000)
    assert answer_of(found).finding is None


@pytest.mark.parametrize(
    "keys", [{"codes": 12, "frames": 3000, "max_wait": [0, 2]}, {"codes": 20, "frames": 2000}]
)
def test_wide_intervals_give_no_verdict(keys):
    answer = answer_of(lab.capacity(rows=["full-blind", "semi-persistent"], **keys))
    assert answer.finding is None
    assert "semi-persistent" in answer.cautions[0].variants


def test_a_range_says_what_its_axis_is_worth():
    found = lab.capacity(codes=[4, 8], rows="full-blind", frames=20_000)
    assert answer_of(found).finding.text == (
        "At 1% frame loss, full-blind carries 5 users on 4 codes, and 13 on 8 codes."
    )


def test_the_default_answer_has_six_rows_and_fits_a_screen(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    found = lab.capacity()
    assert list(found.schemes) == SIX
    assert [row.users.value for row in found.schemes.values()] == [124, 124, 112, 121, 121, 123]
    lines = str(found).splitlines()
    assert len(lines) <= 24
    assert max(map(len, lines)) <= 80


@pytest.mark.parametrize("codes", [5, [5]])
def test_all_is_every_scheme_and_the_strongest_small_receivers(codes):
    records = lab.capacity(codes=codes, activity=1, rows="all", frames=1).records()
    names = {record["name"] for record in records}
    assert names >= {*lab.SCHEMES, *SIX, "pooled-blind/sparse:2", "hinted:2+cap:2"}


def test_the_conditions_name_each_changed_setting():
    cell, receiver = lab.cell_of([(1, 4)], sticky=True), lab.ReceiverOptions(loss=0.001)
    found = lab.capacity(cell, rows="full-blind", receiver=receiver, max_wait=2, frames=16)
    assert {"sticky", "max wait 2", "loss 0.001"} <= set(answer_of(found).conditions)
    stored = lab.read_capacity(ROOT / "tests/stored/v1-0.3/power-capacity.json")
    assert "three-path" in unwrapped(stored)


def test_decodes_are_shown_where_a_code_has_several_rates():
    cell = lab.cell_of([(1, 2)]).changed(air="chips")
    found = lab.capacity(cell, activity=1, rows="full-blind", frames=10)
    headings, (row,) = answer_of(found).table.grid
    assert row[headings.index("decodes,\nmost")] == "8"  # two codes at four rates


def test_an_output_over_the_geometry_is_refused_before_any_trial(saved):
    path, progress = saved("user,geometry_db\n1,5\n2,9\n", "g.csv"), []
    receiver = lab.ReceiverOptions(geometry=str(path))
    with guarding_inputs():
        check_outputs([path])
        with pytest.raises(lab.InputError, match="already reads or writes"):
            lab.capacity(codes=4, receiver=receiver, progress=lambda *done: progress.append(done))
    assert not progress


def test_the_details_say_where_the_papers_tables_stop():
    found = lab.capacity(codes=5, activity=0.1, rows="pooled-blind", frames=2000)
    assert "the paper's tables stop at 10 users" in unwrapped(found.details())
