"""The frame that the report pictures."""

import pytest

import walsh_lab as lab
from processes import ROOT
from walsh_lab.studies.compare.sample_frame import sample_frame


def compared(cell, active):
    return lab.compare(cell, lab.Workload(active=active), rows=["pooled-blind"], frames=2)


def check(frame):
    assert frame.chosen
    assert len(set(frame.chosen.values())) == len(frame.chosen)
    shown = {user: code for user, code in frame.chosen.items() if user <= len(frame.matrix)}
    assert all(frame.matrix[user - 1, code - 1] for user, code in shown.items())
    assert sorted(frame.tried) == list(frame.matrix[frame.followed - 1].nonzero()[0] + 1)
    assert frame.found == frame.chosen.get(frame.followed)


@pytest.mark.parametrize(
    "stored",
    sorted((ROOT / "tests" / "stored").glob("*/*comparison.json")),
    ids=lambda p: p.parent.name,
)
def test_every_stored_comparison_gives_a_frame(stored):
    check(sample_frame(lab.read_comparison(stored)))


@pytest.mark.parametrize("table", [{}, {"construction": "nr-hash", "l": 2}])
def test_columns_follow_the_order_of_the_codes_in_the_config(table):
    cell = lab.parse_settings({"pool": [{"users": "21-30", "codes": [9, 3, 7, 1, 5]} | table]})
    frame = sample_frame(compared(cell, 7))
    check(frame)
    assert len(frame.chosen) + len(frame.blocked) == 7
    assert len(frame.blocked) >= 2


def test_the_table_file_is_not_needed(saved):
    path = saved("1,1,0\n0,1,1\n1,0,1\n1,1,1\n", "mine.csv")
    result = compared(
        lab.parse_settings({"pool": [{"users": "1-4", "codes": "1-3", "table": str(path)}]}), 3
    )
    path.unlink()
    frame = sample_frame(result)
    check(frame)
    assert frame.matrix.sum() == 9


def test_a_large_pool_shows_its_first_users():
    frame = sample_frame(compared(lab.cell_of([(130, 5)]), 5))
    check(frame)
    assert (len(frame.matrix), frame.users) == (120, 130)


@pytest.mark.parametrize(
    ("config", "reason"),
    [
        ("[", "not valid TOML"),
        ('[[pool]]\nname = "other"\nusers = "1-4"\ncodes = "1-2"', "lacks that pool"),
        ('[[pool]]\nusers = "1-4"\ncodes = "1-3"', "no longer gives the stored table"),
    ],
)
def test_a_config_that_does_not_give_the_pool_is_refused(config, reason):
    result = compared(lab.cell_of([(4, 2)]), 2).model_copy(update={"config": config})
    with pytest.raises(lab.InputError, match=reason):
        sample_frame(result)
