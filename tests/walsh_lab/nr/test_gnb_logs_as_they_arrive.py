"""Logs that were cut, folded, rotated or mixed give the right shares, or a refusal."""

import random

import pytest

import walsh_lab as lab
from gnb_configs import ocudu, written
from walsh_lab.nr.gnb.logs.reading import read_logs

# Each UE's DCIs in a period: placed and failed, downlink and then uplink. Their shares differ.
STEPS = {0x4601: (400, 200, 500, 100), 0xA0B2: (300, 0, 90, 410), 0x0C03: (200, 100, 10, 90)}
SHARES = [300 / 1200, 600 / 1200]


def oai_report(period, steps=STEPS, has_frame=True, channels="1,2,4"):
    """The counters start high, so that a count from 0 would show."""
    lines = [f"\x1b[0m[NR_MAC]   Frame.Slot {period * 128 % 1024}.0"] if has_frame else []
    for rnti, step in steps.items():
        down, down_failed, up, up_failed = (period * each for each in step)
        lines += [
            f"UE RNTI {rnti:04x} CU-UE-ID 1 in-sync PH 61 dB",
            f"UE {rnti:04x}: dlsch_rounds {down + 50000}/7/0/0, dlsch_errors 0, BLER 0.01000 "
            f"MCS (0) 28 CCE fail {down_failed}",
            f"UE {rnti:04x}: ulsch_rounds {up + 50000}/0/0/0, ulsch_errors 0, BLER 0.01000 "
            f"NPRB 106  SNR 50.5 dB CCE fail {up_failed}",
            f"UE {rnti:04x}: LCID {channels}, goodput DL 5.00 UL 5.00 Mbps",
        ]
    return "\n".join(lines) + "\n"


def oai_log(periods=range(1, 6), **keys):
    return "".join(oai_report(period, **keys) for period in periods)


def ocudu_log(pci=1, grants=(900, 500, 0), common=0, is_25_04=False, periods=4):
    stamp = "2026-01-01T00:00:01.000000 [METRICS ]"
    cell = "Cell Scheduler Metrics:" if is_25_04 else f"Scheduler cell pci={pci} metrics:"
    failed = (
        f"failed_dl_pdcch={300 + common} failed_common_dl_pdcch={common} "
        f"failed_ul_pdcch={600 + common} failed_common_ul_pdcch={common}"
    )
    lines = [
        f"{stamp} {cell} nof_dl_slots=1200 nof_ul_slots=600 pdschs_per_slot=0.75 "
        f"puschs_per_slot=1 {'failed_pdcch=900' if is_25_04 else failed} failed_uci=0 "
        f"nof_ues={len(grants)} mean_latency=9usec"
    ]
    for index, count in enumerate(grants):
        who = f"pci={pci} rnti={0x4601 + index:#x}"
        ue = f"Metrics: {who}" if is_25_04 else f"ue={index} {who} metrics:"
        lines.append(f"{stamp} Scheduler UE {ue} dl_nof_ok={count} dl_nof_nok=0 ul_nof_ok=2")
    return ("\n".join(lines) + "\n") * periods


def folded(text, width):
    lines = text.replace("\x1b[0m", "").splitlines()
    return "".join(f"{line[i : i + width]}\n" for line in lines for i in range(0, len(line), width))


def prefixed(text, prefix):
    return "".join(prefix + line for line in text.splitlines(True))


def read(tmp_path, text, **keys):
    return read_logs([written(tmp_path, text, "gnb.log")], **keys)


def read_files(tmp_path, files):
    return read_logs([written(tmp_path, text, name) for name, text in files.items()])


def shares(log):
    return [way.count / way.trials for way in log.directions.values() or [log.both]]


@pytest.mark.parametrize(
    ("text", "right"),
    [
        pytest.param(oai_log(), SHARES, id="oai"),
        pytest.param(oai_log(has_frame=False), SHARES, id="snapshots in one file"),
        pytest.param(prefixed(oai_log(), "du-1  | 12.5 "), SHARES, id="compose"),
        pytest.param(folded(oai_log(range(3, 7)), 85), SHARES, id="folded in a number"),
        pytest.param(folded(oai_log(range(3, 7)), 96), SHARES, id="folded in the last number"),
        pytest.param(ocudu_log(common=40), SHARES, id="ocudu"),
        pytest.param(folded(ocudu_log(common=40), 80), SHARES, id="folded ocudu"),
        pytest.param(ocudu_log(is_25_04=True), [900 / 2400], id="srsran 25.04"),
    ],
)
def test_a_cut_at_any_line_gives_the_same_shares_or_a_refusal(tmp_path, text, right):
    lines, draw = text.splitlines(True), random.Random(0)
    cuts = [(at, None) for at in range(len(lines))] + [(0, at) for at in range(len(lines))]
    cuts += [sorted(draw.sample(range(len(lines)), 2)) for _ in range(60)]
    for start, end in cuts:
        try:
            found = shares(read(tmp_path, "".join(lines[start:end])))
        except lab.InputError:
            assert len(lines[start:end]) < 0.8 * len(lines)
        else:
            assert found == right, (start, end)


@pytest.mark.parametrize(
    "text", [oai_log(range(8, 12)), ocudu_log(common=40)], ids=["oai", "ocudu"]
)
def test_a_fold_at_any_width_changes_nothing(tmp_path, text):
    whole = read(tmp_path, text)
    for width in range(70, 260):
        assert read(tmp_path, folded(text, width)) == whole, width


def test_a_folded_line_may_straddle_two_pieces_of_a_file(tmp_path, monkeypatch):
    whole = read(tmp_path, oai_log())
    monkeypatch.setattr("protocol.support.textfile._PIECE", 101)
    assert read(tmp_path, folded(oai_log(), 85)) == whole


def test_a_log_rotated_at_any_line_loses_nothing(tmp_path):
    lines, whole = oai_log(range(1, 8)).splitlines(True), read(tmp_path, oai_log(range(1, 8)))
    for at in range(26, len(lines) - 26):
        log = read_files(tmp_path, {"du.log": "".join(lines[at:]), "du.log.1": "".join(lines[:at])})
        assert (shares(log), log.both.trials, log.notes) == (SHARES, whole.both.trials, []), at


def test_snapshots_go_by_number_across_a_restart_and_one_may_have_no_ue(tmp_path):
    before, after = {7: (100, 100, 10, 0)}, {7: (100, 0, 10, 0)}
    files = {
        "stats.10": oai_report(1, after, False),
        "stats.11": oai_report(4, after, False),
        "stats.7": "gNB_scheduler:   9.1 us;  5000;  80.2 us;\n",
        "stats.8": oai_report(8, before, False),
        "stats.9": oai_report(9, before, False),
    }
    down = read_files(tmp_path, files).directions["downlink"]
    assert (down.count, down.trials) == (100, 500)


def test_snapshots_with_no_numbers_go_by_their_counters(tmp_path):
    periods = {"mid": 2, "end": 5, "start": 1}
    files = {name: oai_report(period, has_frame=False) for name, period in periods.items()}
    log = read_files(tmp_path, files)
    assert (shares(log), log.both.trials, log.notes) == (SHARES, 4 * 2400, [])


def test_one_report_counts_from_0_only_if_it_is_named_as_a_snapshot(tmp_path):
    text = oai_report(1, {7: (93, 100, 0, 0)}, False)
    assert shares(read_files(tmp_path, {"nrMAC_stats.log": text})) == [100 / 50200, 0]
    with pytest.raises(lab.InputError, match="two whole reports"):
        read(tmp_path, text)


def in_turn(first, second):
    other = {0xB001: (100, 0, 100, 0)}
    return "".join(
        prefixed(oai_report(n), first) + prefixed(oai_report(n, other), second) for n in (1, 2, 3)
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (in_turn("du-a  | ", "du-b  | "), "du-a and du-b"),
        (in_turn("[pod/a/gnb] ", "[pod/b/gnb] "), "a/gnb and b/gnb"),
        (in_turn("Jan  1 10:00:00 a du[7]: ", "Jan  1 10:00:00 b du[7]: "), "a du and b du"),
        (in_turn("", ""), "0x0c03 and one with 0xb001"),
        (prefixed(ocudu_log(), "du-a | ") + prefixed(ocudu_log(), "du-b | "), "du-a and du-b"),
        (oai_log([3, 2, 1]), "oldest first"),
        ("".join(reversed(oai_log().splitlines(True))), "oldest first|two whole reports"),
        ("".join(f"{line[:90]}\n" for line in oai_log().splitlines()), "lines whole"),
        (ocudu_log() + ocudu_log().replace(" nof_ues=3", "\n00:00:00"), "4 lines of metrics cut"),
    ],
    ids=range(9),
)
def test_refusals(tmp_path, text, cause):
    with pytest.raises(lab.InputError, match=cause):
        read(tmp_path, text)


def test_a_run_whose_list_was_cut_off_is_not_mixed_with_the_next(tmp_path):
    start = "Candidates per PDCCH aggregation level on UESS: L1: 0, L2: 6, L4: 0, L8: 0, L16: 0\n"
    log = read(tmp_path, oai_log(steps={9: (1, 99, 1, 99)}) + start + oai_log())
    assert shares(log) == SHARES


def test_reports_that_stop_give_the_time_that_they_cover(tmp_path):
    stop = "[NR_MAC] periodical UE stats deactivated after reaching 2 UEs, please check\n"
    (note,) = read(tmp_path, oai_log(range(6, 11)) + stop).notes
    assert "stats_max_ue, 2 UEs, and cover only 5.1 s" in note


@pytest.mark.parametrize(("channels", "coreset"), [("4", 2), ("1,2,4", None), ("4,1", None)])
def test_a_ue_with_no_rrc_is_on_coreset_2(tmp_path, channels, coreset):
    assert read(tmp_path, oai_log(channels=channels)).coreset == coreset


@pytest.mark.parametrize("is_25_04", [False, True])
def test_idle_ues_are_attached_and_not_busy(tmp_path, is_25_04):
    log = read(tmp_path, ocudu_log(grants=(0, 1400, 3, 0), is_25_04=is_25_04))
    assert (log.attached, log.ues, log.rntis) == (4, 1, [0x4602])


def test_the_answer_is_a_sentence_a_table_and_the_conditions(tmp_path):
    result = lab.pdcch(gnb_log=written(tmp_path, ocudu_log(), "gnb.log"))
    sentence, table, conditions = repr(result).split("\n\n")
    assert sentence == "In the log, 25% of downlink and 50% of uplink DCIs failed."
    assert table.splitlines()[-1].split()[:3] == ["uplink", "4,800", "2,400"]
    assert conditions.startswith("From a log of OCUDU; 2 UEs busy; up to 3 attached.")


def test_common_failures_are_the_ues_own_only_in_a_common_search_space(tmp_path):
    path = written(tmp_path, ocudu_log(common=300), "gnb.log")
    apart = lab.pdcch(gnb_log=path).log
    assert (shares(apart), apart.common_failures) == (SHARES, {"downlink": 1200, "uplink": 1200})
    config = written(tmp_path, ocudu(ss2_type="common"))
    for keys in ({"search_space": "common"}, {"gnb_config": config, "slots": 20}):
        own = lab.pdcch(gnb_log=path, **keys).log
        assert (shares(own), own.common_failures) == ([600 / 1500, 900 / 1500], {})


OAI_START = "[RRC]   Read in ServingCellConfigCommon (PhysCellId 7, DLBand 78\n"


@pytest.mark.parametrize(
    ("config", "text"),
    [
        (ocudu(), ocudu_log(pci=7)),
        (ocudu(), ocudu_log(pci=7, is_25_04=True)),
    ],
    ids=["ocudu", "srsran"],
)
def test_a_log_of_another_pci_is_refused(tmp_path, config, text):
    config, log = written(tmp_path, config), written(tmp_path, text, "gnb.log")
    with pytest.raises(lab.InputError, match="of PCI 7, but the config is of PCI 1"):
        lab.pdcch(gnb_config=config, gnb_log=log, slots=20)


def test_openairinterface_prints_its_pci_when_it_starts(tmp_path):
    assert shares(read(tmp_path, OAI_START + oai_log(), pci=7)) == SHARES
    with pytest.raises(lab.InputError, match="of PCI 7, but the config is of PCI 1"):
        read(tmp_path, OAI_START + oai_log(), pci=1)
