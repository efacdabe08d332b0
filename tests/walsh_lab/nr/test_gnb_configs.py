"""What is made of a gNB's config: the cell, the stack's verdict, and faults in the file."""

import os

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import walsh_lab as lab
from gnb_configs import ADDRESS, KEY, OAI, OAI_YAML, cell_of, ocudu, written

SRSUE = {"mhz": 20, "scs": 15, "band": 3, "ss2_type": "common", "dci_format_0_1_and_1_1": False}


def summary(cell):
    region = cell.region
    return region.cces, region.scs, region.candidates, cell.budget.decodes(region.candidates)


@pytest.mark.parametrize(
    ("text", "expected"),
    [  # The first three are what OCUDU's own code gave for cells like these.
        (ocudu(), (16, 30, (0, 6, 4, 0, 0), 23)),
        (ocudu(100), (45, 30, (0, 6, 8, 0, 0), 31)),
        (ocudu(common={"coreset0_index": 12}, **SRSUE), (17, 15, (0, 4, 4, 0, 0), 15)),
        (ocudu(10, 15, 3), (16, 15, (8, 8, 4, 0, 0), 43)),
        (ocudu(40, band=79), (34, 30, (0, 6, 8, 0, 0), 35)),
        (ocudu(ss2_n_candidates=[0] * 5, coreset1_rb_start=12), (12, 30, (0, 5, 3, 0, 0), 19)),
        (ocudu(100, coreset1_l_crb=50, coreset1_duration=2), (16, 30, (0, 6, 4, 0, 0), 23)),
        (ocudu(100, common={"max_coreset0_duration": 2}), (90, 30, (0, 6, 8, 0, 0), 31)),
        (ocudu(band="auto\n  dl_arfcn: 632628", scs="30kHz"), (16, 30, (0, 6, 4, 0, 0), 23)),
        (OAI, (40, 30, (0, 2, 0, 0, 0), 7)),
        (OAI.replace("1099", "6600"), (8, 30, (0, 2, 0, 0, 0), 7)),
        (OAI.replace("initialDLBWPloc", "#"), (8, 30, (0, 2, 0, 0, 0), 7)),
        (OAI_YAML, (16, 30, (0, 2, 0, 0, 0), 11)),
        (OAI_YAML.replace("0, 2", "0, 9, 8, 3, 2"), (16, 30, (0, 7, 4, 2, 1), 35)),
    ],
)
def test_the_cell(tmp_path, text, expected):
    assert summary(cell_of(tmp_path, text)) == expected


@settings(max_examples=40)
@given(st.integers(24, 275), st.data())
def test_oai_sizes_its_coreset_from_any_bandwidth_part(tmp_path_factory, prbs, data):
    start = data.draw(st.integers(0, 275 - prbs))
    riv = 275 * (prbs - 1) + start if prbs <= 138 else 275 * (276 - prbs) + 274 - start
    cell = cell_of(tmp_path_factory.getbasetemp(), OAI.replace("1099", str(riv)))
    assert cell.region.cces == max(8, 8 * (prbs // 48))


@pytest.mark.parametrize(
    "bwps",
    [
        "first_active_bwp = 2; bwp_list = ({ bwpSize = 51; }, { bwpSize = 106; });",
        "servingCellConfigDedicated = ({ dl_bwp1_locationAndBandwidth = 1099;"
        "dl_bwp2_locationAndBandwidth = 28875; firstActiveDownlinkBWP-Id = 2; });",
    ],
)
def test_oai_moves_its_ues_to_the_first_active_bwp(tmp_path, bwps):
    region = cell_of(tmp_path, OAI.replace("nr_cellid", f"{bwps} nr_cellid")).region
    assert (region.cces, region.coreset) == (16, 3)


def test_the_tdd_pattern_sets_the_dcis_and_the_stack_the_mix(tmp_path):
    assert cell_of(tmp_path, OAI).dcis == 3
    assert cell_of(tmp_path, OAI.replace("DownlinkSlots = 1", "DownlinkSlots = 7")).dcis == 2
    assert cell_of(tmp_path, OAI, candidates=[0, 2, 2, 1, 0]).region.mix == (0, 1, 0, 0, 0)
    assert cell_of(tmp_path, ocudu()).region.mix == (0, 1, 0, 0, 0)


@pytest.mark.parametrize(
    ("keys", "refusal"),
    [
        ({"ss2_n_candidates": [0, 8, 8, 0, 0]}, None),
        ({"ss2_n_candidates": [1, 8, 8, 0, 0]}, "37 blind decodes"),
        ({"ss2_n_candidates": [8, 8, 8, 8, 1], "dci_format_0_1_and_1_1": False}, None),
        ({"ss2_n_candidates": [0, 7, 0, 0, 0]}, "0 to 6, or 8"),
        ({"ss2_n_candidates": [0, 8, 8, 0, 0], "common": {"coreset0_index": 13}}, "39 blind"),
        ({"common": {"ss1_n_candidates": [0, 2, 0, 0, 0]}}, "level 4, for paging"),
        ({"ss2_type": "common"}, "dci_format_0_1_and_1_1: false"),
    ],
)
def test_what_ocudu_refuses(tmp_path, keys, refusal):
    refusals = cell_of(tmp_path, ocudu(**keys)).refusals
    assert [refusal in text for text in refusals] == ([True] if refusal else [])


@pytest.mark.parametrize(
    ("text", "trap"),
    [
        (ocudu(10, ss2_n_candidates=[0, 2, 0, 0, 1]), "aborts when a UE attaches"),
        (ocudu(100, coreset1_duration=2, ss2_n_candidates=[0, 0, 4, 3, 1]), "silently drops"),
        (ocudu() + "  ss2_n_candidates: [0, 2, 0, 0, 0]\n", "line 8 is not under dedicated"),
        (OAI_YAML.replace("0, 2", "0, 8"), "hashes it as 7"),
        (OAI_YAML.replace("0, 2", "0, 2, 6"), "cuts the list to 0,2,4,0,0"),
        (OAI_YAML.replace("0, 2", "6, 6, 4"), "39 blind decodes"),
    ],
)
def test_traps(tmp_path, text, trap):
    cell = cell_of(tmp_path, text)
    assert [trap in found for found in cell.traps] == [True]
    assert not cell.refusals


def test_cells_override_cell_cfg_through_aliases_but_not_merges(tmp_path):
    text = ocudu() + "wide: &wide\n  channel_bandwidth_MHz: 100\ncells:\n- <<: *wide\n- *wide\n"
    assert [cell_of(tmp_path, text, cell=n).region.cces for n in (None, 1, 2)] == [16, 16, 45]
    with pytest.raises(lab.InputError, match="count from 1 to 2"):
        cell_of(tmp_path, text, cell=3)


def test_a_flag_stands_in_for_what_cannot_be_read(tmp_path):
    text = ocudu(mhz="${BW}", coreset1_duration=1)
    with pytest.raises(lab.InputError, match=r"line 6: channel_bandwidth_MHz is a .* give --prbs"):
        cell_of(tmp_path, text)
    cell = cell_of(tmp_path, text, prbs=106, candidates=[0, 2, 0, 0, 0], scs=15)
    assert summary(cell) == (17, 15, (0, 2, 0, 0, 0), 11)


@pytest.mark.parametrize("text", [OAI, OAI_YAML, ocudu(ss2_n_candidates=[0, 2, 1, 0, 0])])
@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: f"# réseau\n{text}".encode("cp1252"),
        lambda text: text.replace(": ", ":\t").replace(" = ", "\t=\t").replace("\n", "\t\n\t\n"),
        lambda text: text.replace("  ", "\xa0\xa0"),
    ],
)
def test_a_file_as_people_save_it(tmp_path, text, save):
    assert summary(cell_of(tmp_path, save(text))) == summary(cell_of(tmp_path, text))


def laughs():
    lines = [f"l{n + 1}: &l{n + 1} [{', '.join([f'*l{n}'] * 9)}]" for n in range(9)]
    return "\n".join(["l0: &l0 x", *lines, ocudu()])


BAD_FILES = {
    "found no cell": "",
    "settings of two stacks": ocudu() + OAI_YAML,
    "line 4: cell_cfg has no common_scs.*--scs": ocudu().replace("common_scs", "other"),
    "line 7: common_scs must be 15, 30": ocudu(scs=ADDRESS),
    "not a bandwidth that NR has at 15 kHz": ocudu(100, 15),
    "no leading zero": ocudu(mhz="020"),
    "spelled channel_bandwidth_MHz": ocudu().replace("MHz", "mhz"),
    "line 8: band has another value on line 5": ocudu() + "  band: 41\n",
    "five counts": ocudu(ss2_n_candidates=[0, 2]),
    "coreset1_l_crb must be a whole number from 6 to 51": ocudu(coreset1_l_crb=96),
    "names no CORESET0": ocudu(common={"coreset0_index": 5}),
    "line 2: YAML is indented with spaces": ocudu().replace("  ", "\t"),
    "line 2: not valid YAML": ocudu().replace("addr: ", f"addr: {KEY}: "),
    "no complete anchor": f"a: &{KEY} [*{KEY}]",
    "second gNB config": ocudu() + "---\n" + ocudu(),
    "control character": ocudu() + "\x01",
    "escapes": 'a: "\\UFFFFFFFF"',
    "line 6: more than the limit of 20,000 values": laughs(),
    "line 1: nested deeper": "a: " + "[" * 500,
    "line 2: nested deeper": "\na = " + "(" * 5000,
    "larger than the limit": "#" * (1 << 20) + "\n",
    "line 18: not valid libconfig": OAI.replace("ipv4 =", ADDRESS),
    "never closes": OAI + f'key = "{KEY}',
    "the file ends": OAI.removesuffix(");\n"),
    "DU's config": "gNBs = ({ gNB_ID = 1; });",
    "up to five counts": OAI_YAML.replace("0, 2", "0, 0"),
    "include itself": '@include "gnb.cfg"\n',
}


@pytest.mark.parametrize("words", BAD_FILES)
def test_a_bad_file_is_named_and_never_quoted(tmp_path, words):
    with pytest.raises(lab.InputError, match=words) as caught:
        cell_of(tmp_path, BAD_FILES[words])
    assert str(caught.value).startswith(str(tmp_path / "gnb.cfg"))
    assert ADDRESS not in str(caught.value)
    assert KEY not in str(caught.value)


@settings(max_examples=60)
@given(st.sampled_from([OAI, OAI_YAML, ocudu(**SRSUE)]), st.data())
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, text, data):
    place = data.draw(st.integers(0, len(text)))
    damage = data.draw(st.text("[]{}():=,;-#&*!\"'\n\t 07x", max_size=3))
    damaged = text[:place] + damage + text[place + data.draw(st.integers(0, 20)) :]
    message = ""
    try:
        cell_of(tmp_path_factory.getbasetemp(), damaged)
    except lab.InputError as error:
        message = str(error)
    assert ADDRESS not in message
    assert KEY[:12] not in message


def test_a_tag_runs_nothing(tmp_path):
    text = ocudu() + f"x: !!python/object/apply:os.mkdir ['{tmp_path}/made']\n"
    assert cell_of(tmp_path, text).region.cces == 16
    assert not (tmp_path / "made").exists()


def test_includes(tmp_path):
    text = OAI.replace("    nr_cellid", f'@include "{KEY}"\nnr_cellid')
    written(tmp_path, "\nuess_agg_levels = [0, 4];", KEY)
    assert cell_of(tmp_path, text).region.candidates == (0, 4, 0, 0, 0)
    written(tmp_path, b"\x1f\x8b", KEY)
    with pytest.raises(lab.InputError, match=r"gnb.cfg, the file included on line 7: this is comp"):
        cell_of(tmp_path, text)
    (tmp_path / KEY).unlink()
    os.mkfifo(tmp_path / KEY)
    with pytest.raises(lab.InputError, match=r"line 7: there is no such file.*give --prbs, --cand"):
        cell_of(tmp_path, text)
    flags = {"prbs": 106, "candidates": [0, 3, 0, 0, 0], "tdd": "DDDSU"}
    with pytest.raises(lab.InputError, match=r"or give --min-rxtxtime$"):
        cell_of(tmp_path, text, **flags)
    assert cell_of(tmp_path, text, min_rxtxtime=2, **flags).region.candidates == (0, 3, 0, 0, 0)
