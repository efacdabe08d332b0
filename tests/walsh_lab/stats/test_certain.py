"""Intervals keep to what is possible, and have no width only where the plans say so."""

from collections import Counter

import numpy as np
import pytest

from bs_daemon.cell.generated import cell_of
from bs_daemon.cell.pool_plan import plan_cell
from bs_daemon.cell.settings import read_settings
from bs_daemon.station.scheduler import Scheduler
from ms_client.detect.detection import ReceiverOptions
from ms_client.mobile.traffic import Talker, Voice
from processes import ROOT
from protocol.schemes.hinted import EXTRA
from walsh_lab.report.formatting import difference_text, mean_text, rate_text
from walsh_lab.scenario.result import Difference
from walsh_lab.simulation.workload import Workload
from walsh_lab.stats.intervals import Estimate
from walsh_lab.stats.metrics import METRICS, difference, estimate, series
from walsh_lab.stats.outcome import Outcome
from walsh_lab.studies.compare.figures import blocking_against_l
from walsh_lab.studies.compare.study import compare

BITS, ATTEMPTS = "signalling_bits_per_frame", "attempts_per_mobile_frame"
READ = "codes_read_per_mobile_frame"
SMALL = cell_of([(20, 10)])


def ends(result, name, metric):
    (found,) = (d for d in result.differences if (d.name, d.metric) == (name, metric))
    return found.value, found.low, found.high


def test_lopsided_intervals_are_shown_as_ranges():
    def mean(value, low, high):
        return mean_text(Estimate(count=1, trials=1, value=value, low=low, high=high))

    def paired(value, low, high):
        found = Difference(name="", baseline="", metric="", value=value, low=low, high=high)
        return difference_text(found)

    assert mean(1.06, 1.01, 1.2) == "1.06 (1.01 to 1.2)"
    assert mean(3, 3, 3.004) == "3 (3 to 3.004)"
    assert mean(44, 43, 45) == "44 ±1"
    assert paired(-24, -24, -23.9) == "-24 (-24 to -23.9)"
    assert paired(-44, -45, -43) == "-44 ±1"


@pytest.mark.parametrize("frames", [3, 40])
def test_short_runs_keep_to_what_is_possible(frames):
    rows = ["pooled-blind", "hinted:3", "bitmap", "enumerated"]
    result = compare(cell_of([(20, 10), (6, 2)]), Workload(activity=0.5), rows=rows, frames=frames)
    hinted = result.schemes["hinted:3"].estimates
    assert 2 <= hinted[BITS].low < hinted[BITS].high <= 22
    assert (3 * 20 + 2 * 6) / 26 <= hinted[ATTEMPTS].low < hinted[ATTEMPTS].high <= 212 / 26
    assert ends(result, "hinted:3", BITS)[1:] == pytest.approx(
        (hinted[BITS].low, hinted[BITS].high)
    )
    for name in rows[2:]:
        assert result.schemes[name].estimates["served_per_frame"].high <= 12
        assert result.schemes[name].estimates[ATTEMPTS].high <= 12 / 26 + 1e-12


@pytest.mark.parametrize("loss", [0, 0.1])
def test_rows_that_serve_the_same_users_differ_by_exactly_nothing(loss):
    rows = ["pooled-blind", "full-blind+sticky", "hinted:2", "hinted:1", "bitmap"]
    result = compare(SMALL, rows=rows, frames=200, receiver=ReceiverOptions(loss=loss))
    assert result.schemes["bitmap"].count("blocked")
    for name in rows[1:]:
        assert ends(result, name, "blocking") == ends(result, name, "frame_loss") == (0, 0, 0)


@pytest.mark.parametrize(
    ("first", "second", "metric"),
    [
        ("bitmap", "bitmap-changes", READ),
        ("hinted:2", "hinted:2+sticky", READ),
        ("hinted:2", "hinted:2+sticky+early-stop", BITS),
        ("pooled-blind/sparse:2", "pooled-signalled/sparse:2+sticky", "blocking"),
    ],
)
def test_other_figures_that_are_equal_by_construction(first, second, metric):
    assert ends(compare(SMALL, rows=[first, second], frames=100), second, metric) == (0, 0, 0)


def test_tree_pools_that_admit_the_same_users():
    rows = ["full-blind", "hinted:2", "pooled-blind"]
    result = compare(read_settings(ROOT / "examples" / "tree.toml"), rows=rows, frames=60)
    assert ends(result, "hinted:2", "blocking") == (0, 0, 0)
    _, low, high = ends(result, "pooled-blind", "blocking")
    assert low < high


def test_seeing_no_difference_is_no_proof():
    rows = ["full-signalled", "pooled-signalled/sparse:4"]
    result = compare(SMALL, Workload(activity=0.1), rows=rows, frames=300)
    value, low, high = ends(result, rows[1], "blocking")
    assert value == low == 0 < high
    value, low, high = ends(result, rows[1], READ)
    assert low < value == 0 < high
    exact, sparse = (result.schemes[name].estimates["table_blocking"] for name in rows)
    assert (exact.value, exact.low, exact.high, rate_text(exact)) == (0, 0, 0, "0")
    assert rate_text(sparse).startswith("< ")


def test_the_exact_table_is_a_line_and_no_upper_bound():
    fresh = compare(cell_of([(8, 4)]), rows=["pooled-blind"], frames=20, curves=True)
    assert fresh.blocking_against_l[0].estimate.high == 0
    earlier = fresh.model_copy(deep=True)
    earlier.blocking_against_l[0].estimate = Estimate(
        count=0, trials=80, value=0, low=0, high=0.09, upper_bound_only=True
    )
    for result in (fresh, earlier):
        (axes,) = blocking_against_l(result).axes
        labels = dict(zip(*reversed(axes.get_legend_handles_labels()), strict=True))
        assert "exact table" not in labels
        line = labels["exact table: 0 by proof"]
        assert set(line.get_xdata()) == {result.blocking_against_l[0].x}


def hinted_runs(least, traffic, runs, frames):
    """One long run from the scheduler alone, and the short runs that it is cut into."""
    cell = plan_cell(SMALL.changed(scheme=f"hinted:{least}"))
    length, scheduler = runs * frames, Scheduler(cell.pools[0])
    windows = (Talker(traffic.blocks(user)).window(0, length) for user in range(1, 21))
    data = b"".join(window.to_bytes(length // 8, "little") for window in windows)
    active = np.unpackbits(np.frombuffer(data, np.uint8), bitorder="little").reshape(20, -1).T
    words = (active.nonzero()[1] + 1).astype(">u2").tobytes()
    edges = [0, *(2 * active.sum(axis=1, dtype=int)).cumsum().tolist()]
    hints = [
        scheduler.place(f, words[edges[f] : edges[f + 1]], {}).signal.bits for f in range(length)
    ]
    keys = "frames", "mobile_frames", "signalling_bits", "decode_attempts", "sent"
    counts = np.array(
        [
            (1, 20, hint.length, 20 * min(10, least + EXTRA.get(hint.value, 10)), min(10, wanted))
            for hint, wanted in zip(hints, active.sum(axis=1).tolist(), strict=True)
        ]
    )

    def outcome(part):
        totals = np.vstack([[0] * len(keys), part.cumsum(axis=0)])[:: len(part) // 40]
        return Outcome(
            cell, [Counter(dict(zip(keys, t, strict=True))) for t in totals.tolist()], ""
        )

    return outcome(counts), [outcome(part) for part in np.split(counts, runs)]


def test_intervals_of_hinted_schemes_cover_the_truth():
    traffic = Voice(0.4, 0, 5)
    memory = traffic.memory_frames
    (long, runs), (their_long, theirs) = (hinted_runs(least, traffic, 200, 400) for least in (2, 3))
    covered = []
    for metric in (METRICS[BITS], METRICS[ATTEMPTS]):
        true, their_true = (estimate(run, metric, memory).value for run in (long, their_long))
        own = [estimate(run, metric, memory) for run in runs]
        paired = [
            difference(*(series(run, metric, memory) for run in pair))
            for pair in zip(runs, theirs, strict=True)
        ]
        covered.append(np.mean([e.low <= true <= e.high for e in own]))
        covered.append(np.mean([low <= true - their_true <= high for _, low, high in paired]))
    assert min(covered) >= 0.93, covered
    assert np.mean(covered) <= 0.99, covered
