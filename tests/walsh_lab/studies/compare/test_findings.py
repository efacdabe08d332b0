"""The report says only what its counts show."""

from math import comb

import pytest

from bs_daemon.cell.generated import cell_of
from bs_daemon.cell.settings import read_settings
from ms_client.detect.detection import ReceiverOptions
from processes import ROOT
from protocol.support.number_text import number
from walsh_lab.report.ranking import frontier
from walsh_lab.scenario.variants import Variant
from walsh_lab.simulation.workload import Workload
from walsh_lab.studies.compare.grids import theory_lines
from walsh_lab.studies.compare.result import Comparison
from walsh_lab.studies.compare.study import compare
from walsh_lab.studies.compare.summary import findings

MIXED = read_settings(ROOT / "examples" / "mixed.toml").changed(air="codes")


def test_a_floor_belongs_to_its_own_pool_and_never_to_a_trace(tmp_path):
    lines = theory_lines(compare(MIXED, frames=5))
    (floor,) = [line for line in lines if "blocks at least" in line]
    assert "16 of 30 users" in floor
    assert "l = 4 on 16 codes" in floor
    assert floor.endswith(number((comb(23, 16) + comb(22, 16)) / 2 / comb(30, 16)))
    (tmp_path / "trace.csv").write_text("0,1\n4,201\n")
    traced = compare(MIXED, Workload(trace=tmp_path / "trace.csv"))
    assert not any("blocks at least" in line for line in theory_lines(traced))
    assert traced.schemes["pooled-blind"].theory["blocking_floor_at_k_active"] is None


@pytest.mark.parametrize("scheme", ["pooled-signalled", "full-signalled", "bitmap"])
def test_work_is_what_the_mobiles_despread(scheme):
    settings, rows = cell_of([(200, 40), (4, 2)]).changed(rates="full"), [Variant(scheme)]
    noiseless = ReceiverOptions(ebn0_db=float("inf"))
    codes, chips = (
        compare(settings.changed(air=air), rows=rows, frames=2, receiver=noiseless).schemes[scheme]
        for air in ("codes", "chips")
    )
    despread = chips.count("correlations") / (2 * 204)
    assert codes.codes_read() == chips.codes_read() == pytest.approx(despread)
    assert despread > codes.value("attempts_per_mobile_frame") + codes.control_codes_reserved / 2


def test_stored_results_that_fail_the_checks_open_with_a_warning(tmp_path):
    stored, wrong = ROOT / "tests" / "stored" / "v1" / "comparison.json", tmp_path / "wrong.json"
    wrong.write_text(stored.read_text().replace('"missed":0', '"missed":20'))
    assert findings(Comparison.load(wrong))[0].startswith("Do not use")
    assert "Do not use" not in " ".join(findings(Comparison.load(stored)))


def test_the_frontier_has_the_schemes_that_send_nothing():
    rows = ["pooled-blind", "full-blind", "ordered-blind", "bitmap", "sparse:4"]
    result = compare(cell_of([(40, 20)]), Workload("independent"), rows=rows, frames=40)
    assert {"ordered-blind", "pooled-blind/sparse:4"} < set(frontier(result.schemes))
    assert "full-blind" not in frontier(result.schemes)
    assert "Under ordered-blind, a mobile must decode other users' frames." in findings(result)


def test_a_bound_for_random_sets_says_when_the_sets_are_not():
    for activity, warned in ((1, True), (0.2, False)):
        result = compare(
            cell_of([(20, 10)]), Workload(activity=activity), rows="hinted:1", frames=9
        )
        assert any("sets are not random" in line for line in theory_lines(result)) == warned


def test_losing_grants_wins_nothing():
    settings, noisy = (
        cell_of([(44, 22)]).changed(air="chips", rates="full"),
        ReceiverOptions(ebn0_db=1),
    )
    rows = compare(settings, rows=["bitmap", "full-signalled"], frames=40, receiver=noisy)
    assert frontier(rows.schemes, lambda row: row.value("attempts_per_mobile_frame")) == ["bitmap"]
