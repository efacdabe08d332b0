"""The load that each stack makes, against shares that were measured on it."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import walsh_lab as lab
from gnb_configs import oai, ocudu, written
from walsh_lab.nr.cell_setup import set_up
from walsh_lab.nr.question import Question
from walsh_lab.nr.stoppable_search import StoppableSearch
from walsh_lab.nr.trial import SlotTrial, finished_slots, run_trial


def shares(study):
    return [100 * way.blocking.value for way in study.directions.values()]


def study_of(tmp_path, text, **flags):
    return lab.pdcch(gnb_config=written(tmp_path, text), **{"slots": 400} | flags)


@pytest.mark.parametrize(
    ("cell", "measured"),
    [
        (oai("DDDDDDDSUU"), (0, 0)),
        (oai("DDDSU"), (0, 0)),
        (oai("DDDDDDSUUU"), (14.3, 0)),
        (oai("DDDDDDSUUU", distance=4), (0, 0)),
        (oai("DDDDDSUUUU"), (33.3, 16.7)),
        (oai("DDDDDSUUUU", uplink_symbols=0), (0, 0)),
        (oai("DDDDDSUUUU", candidates=4), (0, 0)),
        (oai(), (99.2, 0.1)),
        (oai(prbs=51), (99.8, 0)),
        (oai(prbs=24), (0, 0)),
        (oai(distance=3), (50, 0)),
        (oai(distance=6), (0, 0)),
    ],
)
def test_one_ue(tmp_path, cell, measured):
    study = study_of(tmp_path, cell, ues=1)
    assert shares(study) == pytest.approx(measured, abs=1)
    assert study.best_split.kept == (not any(measured))
    assert not study.best_split.result.blocking.count


@pytest.mark.parametrize(
    ("rntis", "measured"), [([0x160F, 0x7C96], 52.4), ([0x396A, 0x87FD, 0xBD92, 0xC2E5], 14)]
)
def test_several_ues_with_their_own_rntis(tmp_path, rntis, measured):
    study = study_of(tmp_path, oai(), rntis=rntis, coreset=2, slots=4000)
    assert shares(study) == pytest.approx((measured, 0), abs=4)


def test_with_no_load_the_worse_of_one_and_four_ues_is_the_answer(tmp_path):
    study = study_of(tmp_path, oai())
    assert ([point.active for point in study.points], study.ues) == ([1, 4], 1)
    assert study.heaviest is None
    assert str(study).startswith("With 1 UE, 100% of downlink DCIs fail under first-fit.")
    assert len(str(study).splitlines()) <= 40
    study.save(tmp_path / "study.json")
    assert str(lab.read_pdcch(tmp_path / "study.json")) == str(study)


def test_flags_replace_the_pattern_and_an_fdd_band_ignores_it(tmp_path):
    assert shares(study_of(tmp_path, oai(), ues=1, min_rxtxtime=3)) == [50, 0]
    assert shares(study_of(tmp_path, oai("DDDSU"), ues=1, tdd="dsuuu")) == [100, 0]
    assert shares(study_of(tmp_path, oai().replace("Band = 78", "Band = 66"), ues=1)) == [0, 0]
    for flags, cause in (
        ({"tdd": "DUDUD"}, "such as DDDSU"),
        ({"ues": 2, "active": 2}, "not both"),
        ({"ues": 2, "dcis": 2}, "goes with --active"),
    ):
        with pytest.raises(lab.InputError, match=cause):
            study_of(tmp_path, oai(), **flags)


def test_active_beyond_the_cap_warns_and_the_advice_is_for_the_cap(tmp_path):
    study = study_of(tmp_path, oai("DDDSU", prbs=51), active=8)
    assert study.policies["first-fit"].blocking.trials == 400 * 8 * 2
    assert any("at most 2 DCIs each way" in trap for trap in study.gnb.traps)
    assert (study.best_split.candidates[1], study.best_split.result.blocking.count) == (4, 0)


def tdd(downlink, uplink):
    slots = f"nof_dl_slots: {downlink}, nof_ul_slots: {uplink}, nof_dl_symbols: 8"
    return f"  tdd_ul_dl_cfg: {{dl_ul_tx_period: {downlink + 1 + uplink}, {slots}}}\n"


def ocudu_trial(tmp_path, text, ues, slots=1000):
    rntis = range(0x4601, 0x4601 + ues)
    setup = set_up(Question(gnb_config=written(tmp_path, text), ues=ues))
    trial = SlotTrial(setup.region(0), ues, setup.policies[0], slots, 0)
    return trial._replace(rntis=rntis, schedule=setup.schedule)


LONG_LIST = ocudu(ss2_n_candidates=[0, 8, 0, 0, 0])


@pytest.mark.parametrize(
    ("cell", "ues", "measured"),
    [
        (ocudu(), 8, (0, 0)),
        (ocudu(), 16, (0.2, 62.2)),
        (ocudu(60), 16, (0, 49.4)),
        (ocudu(40, ss2_n_candidates=[0, 2, 0, 0, 0]), 32, (21.4, 89.5)),
        (ocudu(scs=15, band=3), 32, (0.4, 81.3)),
        (ocudu(10), 16, (0, 0)),
        (LONG_LIST, 16, (0, 25)),
        (ocudu() + "  pdsch: {max_alloc_attempts: 1}\n", 16, (0, 0)),
        (ocudu() + "  pdsch: {max_alloc_attempts: 4}\n", 16, (0, 7)),
        (ocudu() + "  pdsch: {max_pdschs_per_slot: 4}\n", 32, (0, 69.3)),
        (ocudu(ss2_n_candidates=[0, 2, 0, 0, 0]) + tdd(1, 3), 1, (0, 33.9)),
    ],
)
def test_ocudu_with_full_buffers(tmp_path, cell, ues, measured):
    found = run_trial(ocudu_trial(tmp_path, cell, ues)).by_direction
    assert [100 * way.value for way in found.values()] == pytest.approx(measured, abs=3)


@pytest.mark.parametrize(
    ("more", "granted"),
    [
        ("", [0, 0, 0, 1, 1, 1, 0, 0, 0, 0]),
        ("  pusch: {min_k2: 2}\n", [0, 0, 0, 0, 1, 1, 1, 0, 0, 0]),
        (tdd(1, 3), [1, 2, 0, 0, 0]),
        (tdd(3, 6), [1, 1, 2, 2, 0, 0, 0, 0, 0, 0]),
    ],
)
def test_ocudu_grants_each_uplink_slot_from_the_nearest_with_room(tmp_path, more, granted):
    trial = ocudu_trial(tmp_path, LONG_LIST + more, 1, len(granted))
    slots = finished_slots(trial, StoppableSearch())
    assert [slot.directions.count("uplink") for slot, _ in slots] == granted


@settings(max_examples=25, deadline=None, derandomize=True)
@given(*(st.integers(1, most) for most in (40, 12, 12, 12, 8)), st.sampled_from([10, 25, 100]))
def test_ocudu_keeps_to_its_limits(tmp_path_factory, ues, tries, pdschs, puschs, down, mhz):
    text = ocudu(mhz) + tdd(down, 9 - down)
    text += f"  pdsch: {{max_pdschs_per_slot: {pdschs}, max_alloc_attempts: {tries}}}\n"
    text += f"  pusch: {{max_puschs_per_slot: {puschs}}}\n"
    trial = ocudu_trial(tmp_path_factory.mktemp("cell"), text, ues, 40)
    most = trial.schedule.most_placed(trial.region.cces)
    assert most.downlink <= pdschs
    for slot, served in finished_slots(trial, StoppableSearch()):
        for way, cap in most._asdict().items():
            assert slot.directions.count(way) <= tries
            assert sum(slot.directions[dci] == way for dci in served) <= cap


@pytest.mark.parametrize("setting", ["pusch: {min_k2: 5}", "pdsch: {max_alloc_attempts: 0}"])
def test_ocudu_refuses_a_limit_out_of_range(tmp_path, setting):
    with pytest.raises(lab.InputError, match=r"line 8.*(min_k2|max_alloc_attempts)"):
        study_of(tmp_path, f"{ocudu()}  {setting}\n")
