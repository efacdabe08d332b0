"""A load test's claim and cautions, against its table."""

import random
from collections import Counter
from pathlib import Path

import pytest

import walsh_lab as lab
from screens import unwrapped
from walsh_lab import catalog
from walsh_lab.answer import answer_of
from walsh_lab.load.per_pool import frame_loss, totals_of
from walsh_lab.load.result import LoadComparison, LoadResult
from walsh_lab.load.window import Window

catalog.kinds()  # registers each answer
STORED = Path(__file__).parents[2] / "stored" / "v1-0.4" / "load.json"
VARIANTS = ["pooled-blind", "full-blind", "full-signalled", "bitmap", "sparse:2", "fixed"]


def run_with(**keys):
    return LoadResult(**LoadResult.load(STORED).document() | {"early_stop": False} | keys)


@pytest.mark.parametrize("seed", range(12))
def test_the_claim_agrees_with_the_table_and_with_the_simulators(seed):
    dice = random.Random(seed)
    sizes = [(dice.randint(6, 14), dice.randint(3, 6)) for _ in range(dice.randint(1, 2))]
    receiver = lab.ReceiverOptions(early_stop=seed % 3 == 0)
    simulated = lab.compare(
        lab.cell_of(sizes), rows=dice.sample(VARIANTS, 3), frames=20, receiver=receiver, workers=1
    )
    k = sum(n * k for n, k in sizes) / sum(n for n, _ in sizes)
    runs = {
        name: run_with(
            **row.model_dump(include={"scheme", "construction", "traits", "early_stop"}),
            **row.counts | {"reports": 20, "attached": row.count("clients")},
            name=name,
            guarantee=row.has_guarantee,
            k=k,
        )
        for name, row in simulated.schemes.items()
    }
    answer = answer_of(LoadComparison(schemes=runs, equal_budget=False))
    assert answer.table == answer_of(simulated).table
    if finding := answer.finding:
        read = {line[0]: float(line[2]) for line in answer.table.grid[1]}
        name, *blind = finding.variants
        assert finding.read == pytest.approx(read[name], rel=0.01)
        assert (
            finding.read < finding.blind_read == pytest.approx(read[blind[0]] if blind else k, 0.01)
        )
        assert not receiver.early_stop or blind


def test_what_the_machine_did_is_printed():
    late = ["daemon: 3 frames were late or skipped"]
    run = run_with(warnings=late, real_time=False, real_time_causes=["p99 latency was 50 ms"])
    assert all(words in unwrapped(str(run)) for words in [*late, "Real time: NO: p99"])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"partial": True}, "PARTIAL RESULTS"),
        ({"misdelivered": 2}, "2 frames were misdelivered"),
        ({"attached": 1, "attach_failures": {"in_use": 9}}, "failed to attach (9 in_use)"),
    ],
)
def test_a_run_that_is_not_whole_makes_no_claim(keys, words):
    assert answer_of(run_with()).finding
    assert answer_of(run_with(**keys)).finding is None
    assert words in unwrapped(str(run_with(**keys)))


def test_what_is_not_known_has_no_figure():
    headings, (line,) = answer_of(run_with(guarantee=None, mobile_frames=0)).table.grid
    assert not any("serves" in heading for heading in headings)
    assert set(line[1:]) == {"-"}


def test_losses_that_come_together_get_a_wider_interval():
    sent = Counter({(1, stretch, "sent"): 100 for stretch in range(20)})
    even = sent + Counter({(1, stretch, "missed"): 5 for stretch in range(20)})
    at_once = sent + Counter({(1, 7, "missed"): 100})
    narrow, wide = (frame_loss(totals_of(own, [1], Window(0, 20)), 1) for own in (even, at_once))
    assert narrow.value == wide.value == 0.05
    assert wide.low < narrow.low / 2
