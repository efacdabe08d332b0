"""A gNB's own counters, from logs that are written here in the stacks' formats."""

import tracemalloc

import pytest

import walsh_lab as lab
from gnb_configs import oai, ocudu, written
from walsh_lab.nr.gnb.logs.reading import read_logs


def report(ues, heading=True):
    """`ues` maps an RNTI to its DCIs so far: placed and failed, downlink and then uplink."""
    lines = ["\x1b[0m[NR_MAC]   Frame.Slot 128.0"] if heading else []
    for rnti, (down, down_failed, up, up_failed) in ues.items():
        lines += [
            f"UE RNTI {rnti:04x} CU-UE-ID 1 in-sync PH 61 dB",
            f"UE {rnti:04x}: dlsch_rounds {down}/0/0/0, dlsch_errors 0 CCE fail {down_failed}",
            f"UE {rnti:04x}: ulsch_rounds {up}/0/0/0, NPRB 106  SNR 50.5 dB CCE fail {up_failed}",
            f"UE {rnti:04x}: LCID 1: TX 5 RX 9 bytes",
        ]
    return "\n".join(lines) + "\n\n"


def run(rnti=0x4601, reports=4, step=(400, 200, 500, 100)):
    return "".join(report({rnti: [n * i for n in step]}) for i in range(1, reports + 1))


def start(candidates):
    counts = f"L1: 0, L2: {candidates}, L4: 0, L8: 0, L16: 0"
    return f"[NR_MAC]   Candidates per PDCCH aggregation level on UESS: {counts}\n"


def metrics(pci=1, failed="failed_dl_pdcch=14 failed_common_dl_pdcch=1 failed_ul_pdcch=60"):
    return (
        f"2026-01-01T00:00:01.000000 [METRICS ] Scheduler cell pci={pci} metrics: nof_prbs=51 "
        f"nof_dl_slots=1400 nof_ul_slots=600 pdschs_per_slot=0.99 puschs_per_slot=0.9 {failed} "
        "nof_ues=1 mean_latency=9usec\n"
        f"[METRICS ] Scheduler UE ue=0 pci={pci} rnti=0x4601 metrics: cqi=15\n"
    )


def read(tmp_path, *texts):
    return read_logs([written(tmp_path, text, f"{i}.log") for i, text in enumerate(texts)])


def counts(log):
    return [(way.count, way.trials) for way in log.directions.values()]


THREE_STEPS = [(600, 1800), (300, 1800)]


@pytest.mark.parametrize(
    "saved",
    [
        str.encode,
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: (
            b"\xff\x00junk\n" + text.replace("CCE fail", "\x1b[31mCCE\x1b[0m fail").encode()
        ),
        lambda text: "".join(f"gnb-1  | 12.5 {line}" for line in text.splitlines(True)).encode(),
        lambda text: "".join(line for line in text.splitlines(True) if "CCE" in line).encode(),
        lambda text: (text + report({0x4601: (2000, 1000, 0, 0)}).partition("000\n")[0]).encode(),
    ],
)
def test_the_last_report_less_the_first(tmp_path, saved):
    log = read(tmp_path, saved(run()))
    assert (counts(log), log.rntis) == (THREE_STEPS, [0x4601])


def test_snapshots_in_any_order_and_with_a_stale_end(tmp_path):
    first, last = (report({7: (n * 400, n * 200, n * 500, n * 100)}, False) for n in (1, 4))
    stale = report({9: (5, 5, 5, 5)}, False).partition("\n")[2] + first
    log = read(tmp_path, last + stale.partition("UE RNTI")[0], first)
    assert (counts(log), log.ues) == (THREE_STEPS, 1)
    assert counts(read(tmp_path, first + last + first)) == THREE_STEPS
    assert counts(read(tmp_path, "", last)) == [(800, 2400), (400, 2400)]


def test_ues_that_come_go_and_idle(tmp_path):
    text = report({1: (10, 0, 10, 0), 3: (0, 0, 5, 0)})
    text += report({1: (110, 50, 10, 0), 2: (100, 0, 0, 0), 3: (0, 0, 6, 0)})
    text += report({2: (150, 0, 0, 0), 3: (0, 0, 7, 0)})
    log = read(tmp_path, text)
    assert (counts(log), log.rntis) == ([(50, 200), (0, 2)], [1])
    assert (log.ues, log.attached) == (1, 3)


def test_a_restart_adds_up_unless_the_list_has_changed(tmp_path):
    assert counts(read(tmp_path, run() + run())) == [(1200, 3600), (600, 3600)]
    assert counts(read(tmp_path, start(2) + run() + start(2) + run(9)))[0] == (1200, 3600)
    log = read(tmp_path, start(2) + run() + start(6) + run(9, step=(600, 0, 500, 0)))
    assert (counts(log), log.candidates[1]) == ([(0, 1800), (0, 1500)], 6)
    assert "leave out what came before" in log.notes[0]


def test_ocudu_and_srsran(tmp_path):
    log = read(tmp_path, metrics() * 3)
    assert (counts(log), log.rntis) == ([(39, 4197), (180, 1800)], [0x4601])
    together = read(tmp_path, metrics(failed="failed_pdcch=74"))
    assert (together.directions, together.both.count, together.both.trials) == ({}, 74, 2000)
    two_cells = written(
        tmp_path, metrics(1) + metrics(2, "failed_dl_pdcch=0 failed_ul_pdcch=0"), "a"
    )
    study = lab.pdcch(
        gnb_config=written(tmp_path, ocudu() + "  pci: 2\n"), gnb_log=two_cells, slots=50
    )
    assert (study.directions["uplink"].measured.count, study.log.agrees) == (0, True)


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        ([run().replace(" CCE fail", " x")], "later than release 2.3.0"),
        ([metrics(failed="")], "no failed_dl_pdcch or failed_pdcch"),
        ([""], "found no statistics"),
        ([run(), "a: 1\n"], r"1\.log: found no statistics"),
        ([run(), metrics()], "two stacks"),
        ([metrics(4) + metrics(5)], "PCIs 4, 5"),
        ([run(reports=1)], "between two whole reports"),
        ([b"\x1f\x8b\x08"], "compressed"),
        ([report({1: (0, 0, 0, 0)})], "counts no DCI"),
    ],
)
def test_refusals(tmp_path, texts, cause):
    with pytest.raises(lab.InputError, match=cause):
        read(tmp_path, *texts)


def test_a_long_log_is_streamed(tmp_path):
    path = written(tmp_path, run(reports=3000) + "x" * 30_000_000 + "\n")
    tracemalloc.start()
    log = read_logs([path])
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert (log.directions["downlink"].count, peak < 20e6) == (200 * 2999, True)


def test_measured_beside_predicted(tmp_path, processes):
    written(tmp_path, run(), "gnb.log")
    written(tmp_path, oai("DDDDDSUUUU"), "right.conf")
    written(tmp_path, oai("DDDSU"), "other.conf")

    def shown(*flags):
        return " ".join(processes.run("walsh-lab", "pdcch", "--slots", 200, *flags).split())

    right = shown("--gnb-log", "gnb.log", "--gnb-config", "right.conf")
    assert right.startswith("The model agrees with the log: with 1 UE, 33% of downlink DCIs and 17")
    assert "the log 1 33.3% " in right
    assert "with list 0,6,0,0,0 1 0 (under" in right
    other = shown("--gnb-log", "gnb.log", "--gnb-config", "other.conf")
    assert "the model DISAGREE" in other
    assert "can promise no figure" in other
    assert "with list" not in other
    assert "More: --gnb-config" in shown("--gnb-log", "gnb.log")
    with pytest.raises(lab.InputError, match="give it to --gnb-log"):
        lab.pdcch(gnb_config=tmp_path / "gnb.log")
    with pytest.raises(lab.InputError, match="the config is of OCUDU"):
        lab.pdcch(gnb_config=written(tmp_path, ocudu()), gnb_log=tmp_path / "gnb.log")
