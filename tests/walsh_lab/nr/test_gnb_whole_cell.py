"""A config is read as its stack reads it, or else refused with the flag that fills the gap."""

import random
import textwrap

import pytest
from hypothesis import given
from hypothesis import strategies as st

import walsh_lab as lab
from gnb_configs import cell_of, oai, ocudu, written
from walsh_lab.nr.cell_setup import set_up
from walsh_lab.nr.command import _rntis
from walsh_lab.nr.gnb.tdd import parse_pattern
from walsh_lab.nr.question import Question

DDDSU = "dl_ul_tx_period: 5, nof_dl_slots: 3, nof_ul_slots: 1"
DDSUU = "dl_ul_tx_period: 5, nof_dl_slots: 2, nof_ul_slots: 2"
SECOND = (
    "nrofDownlinkSlots2 = 2; nrofDownlinkSymbols2 = 6; nrofUplinkSlots2 = 2; "
    "nrofUplinkSymbols2 = 4; dl_UL_TransmissionPeriodicity2 = 5;"
)


def with_tdd(settings):
    return ocudu() + f"  tdd_ul_dl_cfg: {{{settings}}}\n"


def oai_with(settings, pattern="DDDSU"):
    return oai(pattern).replace("dl_subcarrierSpacing", f"{settings} dl_subcarrierSpacing")


def at_arfcn(arfcn, scs=15):
    return ocudu(scs=scs).replace("band: 78", f"dl_arfcn: {arfcn}")


def configured(folder, text, **flags):
    return set_up(Question(gnb_config=written(folder, text), **flags)).configured


@pytest.mark.parametrize(
    ("text", "pattern"),
    [
        (ocudu(), "TDD DDDDDDSUUU"),
        (with_tdd("nof_dl_slots: 3, nof_ul_slots: 1"), "TDD DDDSSSSSSU"),
        (with_tdd(f"{DDDSU}, pattern2: {{{DDSUU}}}"), "TDD DDDSUDDSUU"),
        (with_tdd(DDDSU).replace("band: 78", "band: 3"), "FDD"),
        (at_arfcn(368500), "FDD"),
        (at_arfcn(536020), "FDD"),  # n7 comes before n41
        (at_arfcn(536022), "TDD DDDDDDSUUU"),
        (at_arfcn(380000), "TDD DDDDDDSUUU"),
        (at_arfcn(632628), "TDD DDDDDDSUUU"),
        (ocudu(scs=15, band="auto"), "FDD"),
        (oai_with(f"pattern2 = {{ {SECOND} }};"), "TDD DDDSUDDSUU"),
        (oai_with("dl_UL_TransmissionPeriodicity = 5;"), "TDD DDDSU"),
        (oai().replace("nrofDownlinkSymbols = 6;", "").replace("nrofUplinkSym", "x"), "TDD DSUUU"),
    ],
)
def test_the_pattern(tmp_path, text, pattern):
    assert str(cell_of(tmp_path, text).schedule.pattern) == pattern


def test_tdd_values_carry_over_to_the_next_entry_that_has_any(tmp_path):
    own = ["tdd_ul_dl_cfg: {nof_dl_slots: 2}", "pci: 2", "tdd_ul_dl_cfg: {nof_ul_slots: 2}"]
    text = with_tdd(DDDSU) + "cells:\n" + "".join(f"- {entry}\n" for entry in own)
    patterns = [str(cell_of(tmp_path, text, cell=n).schedule.pattern) for n in (1, 2, 3)]
    assert patterns == ["TDD DDSSU", "TDD DDDSU", "TDD DDSUU"]


@given(st.from_regex(r"D{1,5}S?U{1,4}(D{1,4}S?U{0,3})?", fullmatch=True), st.integers(0, 99))
def test_each_slot_is_as_its_letter(letters, slot):
    pattern, letter = parse_pattern(letters), letters[slot % len(letters)]
    found = pattern.carries_dcis(slot), pattern.is_mixed(slot), pattern.has_uplink(slot)
    assert found == (letter != "U", letter == "S", letter != "D")
    assert pattern.dcis_and_uplink() == (len(letters) - letters.count("U"), letters.count("U"))


def dcis_tried(folder, text, letters, slots):
    cell = cell_of(folder, text, tdd=letters)
    fill = cell.schedule.start(1, cell.region, random.Random(1))
    tried = []
    for slot in range(slots):
        fill(slot, lambda direction, ue, slot=slot: tried.append((slot, direction)) or 2)
    return tried


@pytest.mark.parametrize(("text", "uplink_grants"), [(oai(), 5), (ocudu(), 3)])
def test_both_patterns_are_scheduled(tmp_path, text, uplink_grants):
    assert dcis_tried(tmp_path, text, "DDSUU" * 2, 40) == dcis_tried(tmp_path, text, "DDSUU", 40)
    last = [dci for dci in dcis_tried(tmp_path, text, "DDDSUDDSUU", 40) if dci[0] >= 30]
    assert [slot - 30 for slot, way in last if way == "downlink"] == [0, 1, 2, 3, 5, 6, 7]
    assert sum(way == "uplink" for _, way in last) == uplink_grants


TDD, ACTIVE = {"tdd": "DDDSU"}, {"active": 2}


@pytest.mark.parametrize(
    ("text", "cause", "flags"),
    [
        (oai().replace("nrofDownlinkSlots", "x"), "has no nrofDownlinkSlots", TDD),
        (oai().replace("nrofUplinkSlots", "x"), "has no nrofUplinkSlots", TDD),
        (oai().replace("Band = 78", "Band = @BAND@"), "placeholder", TDD),
        (oai_with("dl_UL_TransmissionPeriodicity = 6;"), "10 slots to a pattern of 5", TDD),
        (oai_with(SECOND), "only under pattern2", TDD),
        (oai_with("pattern2 = { nrofDownlinkSlots2 = 4; };"), "no nrofUplinkSlots2", TDD),
        (oai().replace("min_rx", "coreset_duration = 2; min_rx"), "version", {"symbols": 2}),
        (oai().replace("Bandwidth = 106", "Bandwidth = @N@"), "placeholder", {"prbs": 106}),
        (with_tdd("dl_ul_tx_period: 5"), "5 slots to a pattern of 10", TDD),
        (with_tdd("nof_dl_slots: 7"), "10 slots to a pattern of 11", TDD),
        (ocudu(band="auto"), "no band or dl_arfcn", TDD),
        (ocudu(band="${BAND}", coreset1_duration=2), "placeholder", TDD),
        (at_arfcn(7), "in no band", {"symbols": 2, **TDD}),
        (ocudu() + "  pusch: {max_rb_size: 10}\n", "max_rb_size changes", ACTIVE),
        (ocudu() + "  pdsch: {start_rb: 20}\n", "start_rb changes", ACTIVE),
        (ocudu() + "  drx: {long_cycle: 80}\n", "long_cycle changes", ACTIVE),
        (ocudu() + "  slicing: [{sched_cfg: {max_prb_policy_ratio: 20}}]\n", "changes", ACTIVE),
    ],
)
def test_a_refusal_names_a_flag_that_ends_it(tmp_path, text, cause, flags):
    with pytest.raises(lab.InputError, match=rf"line \d+: .*{cause}.* --{next(iter(flags))}"):
        configured(tmp_path, text)
    assert configured(tmp_path, text, **flags).cell.region.cces >= 16


def test_settings_that_narrow_nothing_pass(tmp_path):
    text = ocudu() + "  pdsch: {start_rb: 0, end_rb: 51, max_rb_size: 275}\n"
    assert configured(tmp_path, text).cell.schedule == configured(tmp_path, ocudu()).cell.schedule


def test_a_later_file_fills_a_placeholder_that_has_no_flag(tmp_path):
    cap = "  pdsch:\n    max_pdschs_per_slot: {}\n"
    first = written(tmp_path, ocudu() + cap.format("${CAP}"))
    with pytest.raises(lab.InputError, match=r"line 9: .*placeholder.* later --gnb-config"):
        set_up(Question(gnb_config=first))
    later = written(tmp_path, "cell_cfg:\n" + cap.format(3), "later.yml")
    assert set_up(Question(gnb_config=[first, later])).schedule.caps.downlink == 3


@pytest.mark.parametrize(
    "text",
    [
        ocudu() + '  {{- include "pdcch" . }}\nlog: 1\n',
        ocudu() + "  {{- if .Values.wide }}\n  pci: 2\n  {{- end }}\n",
        oai().replace("  min_rx", "  {% if fast %}\n  min_rx"),
        "wide: &wide {pci: 2}\nconfig:\n" + textwrap.indent(ocudu() + "  <<: *wide\n", "  "),
    ],
)
def test_a_template_that_shapes_the_cell_must_be_rendered(tmp_path, text):
    with pytest.raises(lab.InputError, match=r"line \d+: .*Render it for --gnb-config"):
        configured(tmp_path, text)


def test_a_condition_after_the_cell_does_no_harm(tmp_path):
    text = ocudu() + "\n{{- if .Values.log }}\nlog: 1\n{{- end }}\n"
    assert cell_of(tmp_path, text).region.cces == 16


def test_common_with_a_capital_is_dedicated(tmp_path):
    cell, usual = (cell_of(tmp_path, text) for text in (ocudu(ss2_type="Common"), ocudu()))
    assert (cell.region, cell.budget, cell.refusals) == (usual.region, usual.budget, [])


def test_the_pci(tmp_path):
    texts = ocudu(), ocudu() + "  pci: 7\n", oai(), oai_with("physCellId = 9;")
    assert [cell_of(tmp_path, text).pci for text in texts] == [1, 7, 0, 9]


def test_an_rnti_is_taken_only_where_it_has_one_reading():
    assert _rntis("0x4601-0x4602, 0d100, 0X0d12, 7, 17930") == [17921, 17922, 100, 3346, 7, 17930]
    for text in ("4601", "0x4601-4604", "0x1,10", "04601"):
        with pytest.raises(lab.InputError, match=r"write 0x\d+ .* or 0d\d+"):
            _rntis(text)
    assert Question(rntis=[4601]).rntis == (4601,)
