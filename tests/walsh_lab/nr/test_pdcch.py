"""The control-channel study, against the standards' formulas and reference figures."""

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import walsh_lab as lab
from screens import unwrapped
from walsh_lab.nr.region import Region


@given(
    st.sampled_from([1, 2, 4, 8, 16]),
    st.integers(0, 8),
    st.integers(16, 135),
    st.integers(0, 11),
    st.integers(1, 65535),
    st.integers(0, 159),
)
def test_candidates_follow_the_recursion(level, count, cces, coreset, rnti, slot):
    y = rnti
    for _ in range(slot + 1):
        y = y * (39827, 39829, 39839)[coreset % 3] % 65537
    firsts = lab.nr_candidates(
        level=level, candidates=count, cces=cces, coreset=coreset, rnti=rnti, slot=slot
    )
    assert firsts == [
        level * ((y + m * cces // (level * count)) % (cces // level)) for m in range(count)
    ]


def test_lte_candidates_are_neighbours():
    assert Region(41, standard="lte").blocks(2, 1, 0) == (0xF << 28, 0xF << 32)


@pytest.mark.parametrize(
    ("candidates", "users", "slots", "reference"),
    [
        ((6, 6, 4, 2, 1), 10, 1500, [0.063, 0.094, 0.024, 0.013, 0.012, 0.0033]),
        ((3, 3, 2, 1, 1), 10, 1500, [0.109, 0.139, 0.091, 0.060, 0.052, 0.0033]),
        ((6, 6, 4, 2, 1), 20, 100, [0.160, 0.196, 0.296, None, 0.067, 0.047]),
    ],
)
def test_the_reference_table(candidates, users, slots, reference):
    study = lab.pdcch(candidates=candidates, active=users, slots=slots, designed_users=0)
    for found, expected in zip(study.policies.values(), reference, strict=True):
        if expected:  # itself good to a tenth
            assert found.blocking.low / 1.1 < expected < found.blocking.high * 1.1
        assert sum(level.count for level in found.by_level.values()) == found.blocking.count


def test_the_published_curves():
    """Read from the plot of Gigayasa's recreation of the study by Mozaffari and others."""
    published = {
        "small-first": [0.05, 0.10, 0.14, 0.195, 0.29, 0.36],
        "large-first": [0, 0.025, 0.12, 0.295, 0.615, 0.77],
    }
    study = lab.pdcch(
        active=[5, 10, 15, 20, 30, 40], policy=list(published), slots=1000, designed_users=0
    )
    for policy, curve in published.items():
        assert [p.policies[policy].blocking.value for p in study.points] == pytest.approx(
            curve, abs=0.025
        )


def test_the_limits():
    assert Region().breaches() == []
    assert "over the limit of 20" in Region(32, (6, 6, 6, 2, 1), scs=120).breaches()[0]
    assert "no count of 7" in Region(candidates=(7, 6, 4, 2, 1)).breaches()[0]
    region = Region(90, scs=60)
    seen = max(
        len(
            {
                cce
                for i in range(5)
                for block in region.blocks(i, rnti, 0)
                for cce in range(90)
                if block >> cce & 1
            }
        )
        for rnti in range(1, 1500)
    )
    assert region.most_cces_monitored() == seen > 48
    assert f"up to {seen} CCEs" in region.breaches()[0]


def test_the_search_keeps_to_the_limits_and_helps():
    keys = {"cces": 48, "scs": 120, "mix": [0.5, 0.3, 0.2, 0, 0], "candidates": [1, 1, 1, 1, 0]}
    study = lab.pdcch(
        **keys, policy="first-fit", slots=200, designed_users=0, search=True, most_candidates=9
    )
    split = study.best_split
    assert sum(split.candidates) <= 9
    assert Region(**keys | {"candidates": split.candidates}).breaches() == []
    assert split.result.blocking.high < study.policies["first-fit"].blocking.low
    assert "at most 9 candidates" in unwrapped(study)
    assert f"ss2_n_candidates: {split.candidates}" in str(study)
    assert f"uess_agg_levels = {split.candidates};" in study._repr_html_()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"mix": [0.4, 0.3, 0.2, 0.05, 0.15]}, "sum to 1.1"),
        (
            {"candidates": [6, 0, 4, 2, 1], "mix": [0.4, 0.3, 0.2, 0.05, 0.05]},
            "level 2 has 0.3 of the traffic, but no candidate",
        ),
        ({"cces": 12}, "level 16 .* larger than the region"),
        ({"mix": [0.5, 0.5]}, "one value for each"),
        ({"policy": "firstfit"}, "did you mean 'first-fit'"),
        ({"active": 0}, "active users"),
        ({"scs": 45}, "scs 45"),
        ({"standard": "lte", "search": True}, "needs NR"),
        ({"dcis": 0}, "dcis 0: give 1 to 16"),
        ({"cces": 16, "prbs": 48}, "not both"),
        ({"symbols": 2}, "needs --prbs"),
        ({"prbs": 51, "symbols": 4}, "symbols 4: give 1 to 3"),
        ({"rntis": [1, 2], "active": 3}, "more UEs than the 2 RNTIs"),
        ({"rntis": [0]}, "rntis 0"),
        ({"taken": [54]}, "no CCE 54"),
        ({"target": 1}, "0.01 for 1%"),
        ({"search_space": "shared"}, "Valid: ue, common"),
        ({"search_space": "common", "designed_users": 20}, "does not go with"),
        ({"search": True, "most_candidates": 4, "slots": 1}, "more than 4 candidates"),
    ],
)
def test_bad_input(keys, words):
    with pytest.raises(lab.InputError, match=words):
        lab.pdcch(**keys)


def test_the_command(processes, tmp_path):
    options = "--cces 54 --candidates 6,6,4,2,1 --mix .4,.3,.2,.05,.05 --active 4:8:4 --slots 50"
    outputs = "--policy first-fit,anywhere --workers 1 --plot p.svg --csv p.csv --out p.json --json"
    found = processes.run("walsh-lab", "pdcch", *options.split(), *outputs.split())
    assert found["policies"]["first-fit"]["blocking"]["trials"] == 400
    assert lab.read_pdcch(tmp_path / "p.json").model_dump(mode="json") == found
    assert len(pd.read_csv(tmp_path / "p.csv")) == 2 * 3 * 6
    assert "<svg" in (tmp_path / "p.svg").read_text()
