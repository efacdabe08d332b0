"""The load that each stack makes, against shares that were measured on OpenAirInterface."""

import pytest

import walsh_lab as lab
from gnb_configs import oai, ocudu, written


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
    assert (study.heaviest.downlink, study.heaviest.uplink) == (4, 4)
    assert str(study).startswith("With 1 UE, 100% of downlink DCIs fail under first-fit.")
    assert len(str(study).splitlines()) <= 40
    study.save(tmp_path / "study.json")
    assert str(lab.read_pdcch(tmp_path / "study.json")) == str(study)


def test_flags_replace_the_pattern_and_an_fdd_band_ignores_it(tmp_path):
    assert shares(study_of(tmp_path, oai(), ues=1, min_rxtxtime=3)) == [50, 0]
    assert shares(study_of(tmp_path, oai("DDDSU"), ues=1, tdd="dsuuu")) == [100, 0]
    assert shares(study_of(tmp_path, oai().replace("Band = 78", "Band = 66"), ues=1)) == [0, 0]
    for flags, cause in (
        ({"tdd": "DUD"}, "such as DDDSU"),
        ({"ues": 2, "active": 2}, "not both"),
        ({"ues": 2, "dcis": 2}, "goes with --active"),
    ):
        with pytest.raises(lab.InputError, match=cause):
            study_of(tmp_path, oai(), **flags)


def test_a_second_pattern_is_said_to_be_ignored(tmp_path):
    second = "nrofUplinkSymbols = 4; pattern2 = { nrofDownlinkSlots2 = 4; };"
    for text in (
        oai().replace("nrofUplinkSymbols = 4;", second),
        ocudu() + "  tdd_ul_dl_cfg:\n    pattern2:\n      nof_dl_slots: 4\n",
    ):
        assert (
            "second TDD pattern, which is ignored" in study_of(tmp_path, text, ues=1).gnb.traps[-1]
        )


def test_active_beyond_the_cap_warns_and_the_advice_is_for_the_cap(tmp_path):
    study = study_of(tmp_path, oai("DDDSU", prbs=51), active=8)
    assert study.policies["first-fit"].blocking.trials == 400 * 8 * 2
    assert any("at most 2 DCIs each way" in trap for trap in study.gnb.traps)
    assert (study.best_split.candidates[1], study.best_split.result.blocking.count) == (4, 0)


@pytest.mark.parametrize(("ues", "planned"), [(1, 1), (7, 1), (8, 2), (200, 8)])
def test_ocudu_plans_for_a_quarter_of_its_ues(tmp_path, ues, planned):
    """Of its usual ten slots, seven carry DCIs and three are uplink."""
    study = study_of(tmp_path, ocudu(100), ues=ues, slots=100, policy="anywhere")
    tried = [way.blocking.trials for way in study.directions.values()]
    assert tried == [70 * planned, 30 * planned]
    assert "not run" in study.gnb.evidence


def test_ocudu_keeps_to_the_grants_that_its_config_allows(tmp_path):
    text = ocudu() + "  pdsch: {max_pdschs_per_slot: 1}\n  pusch: {max_puschs_per_slot: 1}\n"
    study = study_of(tmp_path, text, ues=32)
    assert shares(study) == [0, 0]
    assert (study.heaviest.downlink, study.heaviest.uplink) == (1, 1)
