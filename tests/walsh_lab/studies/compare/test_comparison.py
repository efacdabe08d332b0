"""Terms, energy, identities, users and paired differences."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

from bs_daemon.cell.generated import cell_of, standard_cell
from bs_daemon.cell.pool_plan import plan_cell
from bs_daemon.cell.settings import read_settings
from bs_daemon.tables import build_table
from bs_daemon.tables.choice import TableChoice
from ms_client.detect.detection import ReceiverOptions
from ms_client.mobile.traffic import Voice
from processes import ROOT
from protocol.air.control import blocks_needed
from protocol.frame.search_space import lte_candidates, scattered_rntis
from protocol.support.errors import InputError
from protocol.wire.observation import unpack_words
from rig import cell
from screens import unwrapped
from walsh_lab.scenario.budget import within_budget
from walsh_lab.scenario.variants import Variant, variants
from walsh_lab.simulation.experiment import Experiment, simulate
from walsh_lab.simulation.observer import Observed
from walsh_lab.simulation.shortcuts.blocking import BlockingTrial, table_blocking
from walsh_lab.simulation.workload import Workload
from walsh_lab.studies.compare.result import read_comparison
from walsh_lab.studies.compare.study import compare
from walsh_lab.studies.compare.summary import conditions

MIXED = read_settings(ROOT / "examples" / "mixed.toml").changed(air="codes")


def test_an_equal_budget():
    result = compare(standard_cell(), frames=5, equal_budget=True)
    codes = [(r.count("traffic_codes"), r.control_codes_reserved) for r in result.schemes.values()]
    assert codes == [(55, 0), (55, 0), (51, 4), (50, 5), (54, 1)]
    m = np.arange(111)
    overload = binom.pmf(m, 110, 0.4) @ np.maximum(m - 50, 0) / 44
    assert result.schemes["full-signalled"].theory["overload_blocking"] == pytest.approx(overload)
    assert "control codes come out of the same codes" in conditions(result)
    assert "control codes are extra" in conditions(compare(cell_of([(4, 2)]), frames=1))
    assert "only 54" in str(result)


@pytest.mark.parametrize("scheme", ["pooled-signalled", "full-signalled", "bitmap"])
@pytest.mark.parametrize("air", ["codes", "chips"])
def test_a_budget_is_a_share_of_the_code_tree(scheme, air):
    pools = plan_cell(within_budget(MIXED.changed(scheme=scheme, air=air))).pools
    for pool, plan in zip(MIXED.pool, pools, strict=True):
        left = (len(pool.codes) - plan.layout.k) / pool.spreading_factor
        assert 0 <= left - blocks_needed(plan.layout) / 64 <= max(1 / pool.spreading_factor, 1 / 64)


def test_a_budget_that_cannot_be_met_says_why():
    with pytest.raises(InputError, match=r"'pool1'.*cannot hold both"):
        compare(cell_of([(3, 1)]), equal_budget=True)


def test_energy_counts_the_control_codes():
    settings = cell_of([(10, 5)]).changed(air="chips", rates="half")
    noiseless = ReceiverOptions(ebn0_db=float("inf"))
    schemes = compare(settings, Workload(active=4), frames=5, receiver=noiseless).schemes
    energies = [result.value("energy_per_delivered_frame") for result in schemes.values()]
    assert energies == pytest.approx([0.5, 0.5, 0.75, 0.75, 0.75], rel=1e-4)


def test_scattered_identities_are_seeded_and_do_not_flatter_the_hash():
    rntis = scattered_rntis(4000, 1)
    assert len(set(rntis)) == 4000
    assert 61 <= min(rntis) < max(rntis) <= 0xFFEF
    assert rntis[:3] == scattered_rntis(3, 1) != scattered_rntis(3, 2)
    table = build_table(110, 55, "lte-hash-scattered", 6, seed=1)
    assert table.row(9, 13) == tuple(c + 1 for c in lte_candidates(rntis[8], 3, 55, 6))
    consecutive, scattered = (
        table_blocking(BlockingTrial(110, 55, name, 6, 1500, 10**9, 0, 0.4))
        for name in ("lte-hash", "lte-hash-scattered")
    )
    assert consecutive.high < scattered.low
    chosen = Variant("pooled-blind", TableChoice.parse("LTE-hash-scattered:6:seed=1"))
    assert plan_cell(chosen.apply(standard_cell())).pools[0].table.rows() == table.rows()


def test_blocking_for_each_user():
    settings = cell({"users": "101-113", "codes": "1-9", "construction": "fixed"}).settings
    blocked = []

    def note(event):
        if isinstance(event, Observed):
            blocked.extend(100 + who for who in unpack_words(event.report.pools[0].blocked))

    simulate(Experiment(settings, Voice(0.4), 3000), note)
    result = compare(settings, rows=variants(["pooled-blind"]), frames=3000)
    found, row = result.by_user["pooled-blind"], result.schemes["pooled-blind"]
    assert found.blocked == [blocked.count(user) for user in range(101, 114)]
    assert sum(found.offered) == row.count("sent") + row.count("blocked")
    shares = found.shares()
    assert shares[105] == 0 < row.value("blocking") < row.value("worst_user_blocking")
    assert (
        row.value("worst_user_blocking") == shares[row.count("worst_user")] == max(shares.values())
    )


def test_a_paired_interval_is_far_tighter_than_the_two_alone():
    rows = variants(["pooled-signalled", "full-signalled"])
    result = compare(standard_cell(), rows=rows, frames=600, baseline="full-signalled")
    found, alone = result.differences[0], result.schemes[rows[0].name].estimates
    assert (found.name, found.metric) == ("pooled-signalled", "signalling_bits_per_frame")
    assert found.value == pytest.approx(-alone["served_per_frame"].value)  # one bit a grant
    assert found.low < -44 < found.high
    assert found.high - found.low < (alone[found.metric].high - alone[found.metric].low) / 10


def test_the_new_flags(processes, tmp_path):
    flags = "--frames 60 --equal-budget --spurt-frames 5 --baseline bitmap --users-csv users.csv"
    shown = processes.run(
        "walsh-lab", "compare", *flags.split(), "--details", "--out", "results.json"
    )
    text = unwrapped(shown)
    assert all(
        words in text for words in ("spurts of 5 frames", "out of the same codes", "minus bitmap")
    )
    assert len(pd.read_csv(tmp_path / "users.csv")) == 6 * 110
    stored = json.loads((tmp_path / "results.json").read_text())
    assert read_comparison(tmp_path / "results.json").model_dump() == stored


@pytest.mark.parametrize("scheme", ["hinted:3", "hinted:2", "hinted:1", "pooled-signalled"])
@pytest.mark.parametrize("sticky", [False, True])
@pytest.mark.long
def test_pairing_with_a_constant_row_narrows_nothing(scheme, sticky):
    """The first row has 0 bits and reads 28 codes in every frame, so there is nothing to cancel."""
    rows = [*variants(["pooled-blind"]), variants([scheme], sticky=sticky)[-1]]
    result = compare(standard_cell(), rows=rows, frames=600, workers=1)
    constants = {"signalling_bits_per_frame": 0, "codes_read_per_mobile_frame": 28}
    for found in result.differences[:2]:
        alone = result.schemes[found.name].estimates[found.metric]
        assert found.high + constants[found.metric] == pytest.approx(alone.high)
