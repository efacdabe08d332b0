"""The advice for a config: pasted as it is printed, it is accepted and does what was said."""

import json
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import walsh_lab as lab
from gnb_configs import ADDRESS, KEY, OAI, OAI_YAML, ocudu, pasted, written
from processes import ROOT
from screens import opening, unwrapped
from walsh_lab.nr.advice import advise
from walsh_lab.nr.cell_setup import set_up
from walsh_lab.nr.question import Question
from walsh_lab.nr.split import best_split
from walsh_lab.nr.trial import SlotTrial, run_trial
from walsh_lab.parallel import no_progress
from walsh_lab.views import Detailed, result_text

COUNTS = [0, 1, 2, 3, 4, 5, 6, 8]
LIMITS = {15: 44, 30: 36, 60: 22, 120: 20}


@pytest.mark.parametrize(
    "text",
    [
        OAI,
        OAI_YAML,
        OAI_YAML.replace("0, 2", "0, 8, 1"),
        ocudu(),
        ocudu() + "  pdcch:\n",
        ocudu(100, ss2_n_candidates=[0, 1, 1, 0, 0]),
        ocudu(10, ss2_n_candidates=[0, 7, 1, 0, 1], common={"ss1_n_candidates": [0, 0, 0, 1, 0]}),
        ocudu(ss2_type="common"),
    ],
)
def test_pasted_advice_is_accepted_and_gives_its_figure(tmp_path, text):
    load = {"active": 3, "slots": 60}
    study = lab.pdcch(gnb_config=written(tmp_path, text), **load)
    best = study.best_split
    again = lab.pdcch(gnb_config=written(tmp_path, pasted(text, best.changes)), **load)
    assert (again.gnb.accepted, again.candidates) == (True, best.candidates)
    assert (
        again.heaviest.result if best.at_the_caps else again.policies[best.policy]
    ) == best.result
    assert not [trap for trap in again.gnb.traps if "is common" not in trap and "--ues" not in trap]
    assert [bool(n) for n in best.candidates[:4]] == [bool(n) for n in study.candidates[:4]]


@pytest.mark.parametrize(
    ("text", "ues"),
    [
        (ocudu(), 16),
        (ocudu(60) + "  pdsch:\n    mcs_table: qam256\n  pusch: {max_puschs_per_slot: 9}\n", 16),
        (ocudu(ss2_n_candidates=[0, 7, 0, 0, 0]) + "cells:\n  - pci: 1\n", 20),
        (ocudu(ss2_n_candidates=[0, 0, 0, 2, 0]), 16),
    ],
)
def test_pasted_caps_end_the_failures_and_need_no_second_symbol(tmp_path, text, ues):
    load = {"ues": ues, "slots": 100}
    study = lab.pdcch(gnb_config=written(tmp_path, text), **load)
    best = study.best_split
    again = lab.pdcch(gnb_config=written(tmp_path, pasted(text, best.changes)), **load)
    assert study.directions["uplink"].blocking.value > 0.2
    assert best.result.worse.value <= study.target
    assert (again.gnb.accepted, again.policies[best.policy]) == (True, best.result)
    lines = [int(re.search(r"line (\d+)", change.where)[1]) for change in best.changes]
    assert lines == sorted(lines, reverse=True)
    assert (study.wider, again.best_split.changes) == (None, [])
    assert f"max_pdschs_per_slot: {best.caps.downlink}" in str(study)
    assert "waiting" in str(study)
    study.save(tmp_path / "study.json")
    assert lab.read_pdcch(tmp_path / "study.json").best_split == best


def test_no_caps_are_advised_where_a_list_is_enough(tmp_path):
    path = written(tmp_path, ocudu(ss2_n_candidates=[0, 2, 0, 0, 0]))
    best = lab.pdcch(gnb_config=path, ues=8, slots=100).best_split
    assert (best.kept, best.caps, best.result.blocking.count) == (False, None, 0)


def test_attached_ues_get_a_second_symbol_where_even_one_grant_each_way_fails(tmp_path):
    text, load = ocudu(60, ss2_n_candidates=[0, 0, 0, 0, 1]), {"ues": 8, "slots": 60}
    study = lab.pdcch(gnb_config=written(tmp_path, text), **load)
    wider = study.wider.split
    again = lab.pdcch(gnb_config=written(tmp_path, pasted(text, wider.changes)), **load)
    assert study.best_split.result.worse.value == 1
    assert again.policies[wider.policy] == wider.result
    assert not wider.result.blocking.count


@pytest.mark.long
def test_a_second_symbol_is_offered_where_no_list_is_enough(tmp_path):
    text, load = ocudu(60), {"active": 6, "slots": 30}
    study = lab.pdcch(gnb_config=written(tmp_path, text), **load)
    wider = study.wider.split
    again = lab.pdcch(gnb_config=written(tmp_path, pasted(text, wider.changes)), **load)
    assert (study.cces, study.wider.cces, again.cces) == (27, 54, 54)
    assert again.policies[wider.policy] == wider.result
    assert "9% of the downlink" in unwrapped(study)


def test_one_ue_on_the_default_list_of_openairinterface(tmp_path):
    study = lab.pdcch(gnb_config=written(tmp_path, OAI), active=1, slots=300)
    assert study.policies["first-fit"].blocking.value == pytest.approx(1 / 3)
    assert (study.causes.candidates, study.causes.cces, study.causes.allocator) == (300, 0, 0)
    assert study.carried.users == 0
    assert study.best_split.openairinterface == "uess_agg_levels = [0, 6, 0, 0, 0];"
    assert study.best_split.result.blocking.count == 0


@pytest.mark.long
def test_overload_does_not_win_a_list_that_fails_a_lone_ue(tmp_path):
    path = written(tmp_path, ocudu(40, ss2_n_candidates=[0, 2, 2, 0, 0]))
    setup = set_up(Question(gnb_config=path, active=40))
    given = SlotTrial(setup.region(34), 40, "leaky-first-fit", 60, 0, dcis=2)
    assert min(best_split(given, setup.rule, no_progress).candidates[1:3]) == 1
    best = advise(setup, given, run_trial(given), 1, no_progress)
    assert min(best.candidates[1:3]) >= 2
    assert "passed over" in best.notes[0]


def test_a_tie_keeps_the_list(tmp_path):
    study = lab.pdcch(gnb_config=written(tmp_path, OAI), active=1, dcis=2, slots=50)
    assert (study.best_split.candidates, study.best_split.changes) == ([0, 2, 0, 0, 0], [])
    assert "Keep the list 0,2,0,0,0" in str(study)
    plain = lab.pdcch(active=1, slots=5, search=True, policy="first-fit", designed_users=0)
    assert plain.best_split.candidates == plain.candidates


@settings(max_examples=12, deadline=None)
@given(
    st.lists(st.sampled_from(COUNTS), min_size=4, max_size=4).filter(any),
    st.sampled_from(list(LIMITS)),
    st.integers(8, 60),
)
def test_without_a_config_each_line_passes_its_stacks_rule(counts, scs, cces):
    keys = {"policy": "first-fit", "designed_users": 0, "slots": 8, "active": 6}
    best = lab.pdcch(cces=cces, candidates=[*counts, 0], scs=scs, search=True, **keys).best_split
    srsran, oai = (
        json.loads(re.search(r"\[.*]", s)[0]) for s in (best.srsran, best.openairinterface)
    )
    assert srsran == best.candidates
    assert set(srsran) <= set(COUNTS)
    assert 2 * sum(srsran) + (3 if best.kept else 7) <= LIMITS[scs]
    assert oai == [min(count, 6, cces >> index) for index, count in enumerate(srsran)]


def test_the_views_fit_a_terminal(tmp_path, monkeypatch):
    for name, value in {"COLUMNS": "80", "FORCE_COLOR": "1", "TERM": "xterm"}.items():
        monkeypatch.setenv(name, value)
    path = written(tmp_path, ocudu(ss2_n_candidates=[8, 8, 8, 6, 3]))
    study = lab.pdcch(gnb_config=path, active=[1, 2, 3], rntis=range(0x4601, 0x4604), slots=10)
    lines, detailed = str(study).splitlines(), result_text(Detailed(study)).splitlines()
    assert "OCUDU WOULD REFUSE this config: the list needs 69 blind decodes" in unwrapped(study)
    assert "fail under" not in unwrapped(study)  # no claim for a cell that would not start
    assert len(lines) <= 40
    assert max(map(len, lines + detailed)) <= 80
    assert all(r.text in unwrapped(study) for r in study.gnb.readings if r.source != "stack")
    assert all(r.flag in "".join(detailed) for r in study.gnb.readings)


def test_lines_to_paste_are_never_wrapped(tmp_path, monkeypatch):
    monkeypatch.setenv("COLUMNS", "30")
    study = lab.pdcch(gnb_config=written(tmp_path, OAI), active=1, slots=50)
    (change,) = study.best_split.changes
    assert str(study).splitlines()[-len(change.lines) :] == change.lines
    assert "<pre>" + "\n".join(change.lines) + "</pre>" in study._repr_html_()


def test_the_command(processes, tmp_path):
    written(tmp_path, ocudu(ss2_n_candidates=[0, 2, 0, 0, 0]), "gnb.yml")
    options = (
        "--gnb-config gnb.yml --active 1 --dcis 4 --rntis 0x4601,0x4602 --slots 50 --workers 1"
    )
    text = processes.run(
        "walsh-lab", "pdcch", *options.split(), "--out", "p.json", "--csv", "p.csv"
    )
    assert opening(text) == "With 1 UE, 67% of uplink DCIs fail under leaky-first-fit."
    assert "line 10 with:\n      ss2_n_candidates: [0, 8, 0, 0, 0]\n" in text
    assert list(lab.read_pdcch(tmp_path / "p.json").policies)[:2] == ["leaky-first-fit", "in-order"]
    everything = text + (tmp_path / "p.json").read_text() + (tmp_path / "p.csv").read_text()
    assert ADDRESS not in everything
    assert KEY not in everything


@pytest.mark.long
def test_the_command_refuses(processes, tmp_path):
    written(tmp_path, ocudu(), "gnb.yml")
    options = ["walsh-lab", "pdcch", "--gnb-config", "gnb.yml"]
    assert "0x987e" in processes.run(*options, "--rntis", "987e", code=2)
    assert "gnb.yml" in processes.run(*options, "--out", "gnb.yml", code=2)
    assert (tmp_path / "gnb.yml").read_text() == ocudu()


def test_lines_stored_by_an_earlier_release_carry_a_warning():
    assert "may refuse" in str(lab.read_pdcch(ROOT / "tests" / "stored" / "v1-0.2" / "pdcch.json"))


@pytest.mark.parametrize("name", ["pdcch-gnb", "pdcch-sizes"])
def test_stored_studies_open_whole(name):
    path = ROOT / "tests" / "stored" / "v1-0.3" / f"{name}.json"
    study = lab.read_pdcch(path)
    assert study.model_dump(mode="json", exclude_unset=True) == json.loads(path.read_text())
    assert "DCIs fail" in result_text(Detailed(study))
