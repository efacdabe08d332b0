"""Several DCIs, common spaces, given RNTIs and sizes, against counts made another way."""

from itertools import permutations, product

import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import walsh_lab as lab
from bs_daemon.packing.integer_program import exact_search
from bs_daemon.packing.leaky import leaky_first_fit
from bs_daemon.packing.policies import block_at, in_order, most_users, that_fit
from bs_daemon.packing.search import Search
from screens import opening, unwrapped
from walsh_lab.nr.region import Region
from walsh_lab.nr.stoppable_search import StoppableSearch
from walsh_lab.nr.trial import SlotTrial, slot_demands

LEVEL_2 = {"cces": 16, "candidates": [0, 6, 0, 0, 0], "scs": 30}
PLAIN = {"policy": "first-fit", "designed_users": 0}


def blocking(**keys):
    return lab.pdcch(**PLAIN | {"slots": 40} | keys).policies["first-fit"].blocking


@pytest.mark.parametrize("slots", [500, pytest.param(10_000, marks=pytest.mark.long)])
@pytest.mark.parametrize(
    ("keys", "measured", "error"),
    [  # by OCUDU's own code, in 10,000 slots
        ({"active": 10}, 0.1175, 0.0029),
        ({"cces": 34, "candidates": [0, 8, 8, 0, 0], "mix": [0, 0.5, 0.5, 0, 0]}, 0.0622, 0.0014),
        (LEVEL_2 | {"active": 4, "dcis": 2}, 0.0584, 0.0016),
    ],
)
def test_ocudus_measured_blocking(keys, measured, error, slots):
    study = lab.pdcch(**keys, policy="leaky-first-fit", slots=slots, designed_users=0)
    leaky, mended = (found.blocking for found in study.policies.values())
    assert list(study.policies) == ["leaky-first-fit", "in-order"]
    assert leaky.low - error < measured < leaky.high + error
    assert mended.high < measured / 3


def test_a_refusal_wastes_the_newest_dcis_candidates_first():
    older, newer = [block_at(0, 2), block_at(4, 2)], [block_at(2, 1), block_at(4, 1)]
    demands = {0: older, 1: newer, 2: [block_at(0, 1)], 3: [block_at(4, 1)], 4: [block_at(5, 1)]}
    assert list(leaky_first_fit(demands, Search()).placing) == [0, 1, 4]


def test_one_ue_with_four_dcis_on_two_candidates_loses_half():
    study = lab.pdcch(candidates=[0, 2, 0, 0, 0], active=1, dcis=4, slots=20)
    shares = [
        found.blocking.value for found in (*study.policies.values(), *study.designed.values())
    ]
    assert shares == [0.5] * 5 + [0] + [0.5] * 5
    assert study.policies["first-fit"].blocking.trials == 80


def test_a_common_space_and_taken_cces():
    common = {"cces": 16, "candidates": [0, 0, 2, 0, 0], "search_space": "common", "active": 5}
    assert blocking(**common).value == 3 / 5
    assert blocking(**common, taken=1).value == 4 / 5
    assert blocking(**common, taken=[4, 15]).value == 3 / 5
    assert blocking(**common, taken=[3, 8]).value == 1
    assert Region(41, standard="lte", search_space="common").blocks(3, 7, 3) == (0xFF, 0xFF00)


@given(st.lists(st.sampled_from([1, 2, 4]), max_size=5), st.integers(4, 13), st.integers(0, 8191))
def test_the_floor_with_taken_cces_is_the_optimum_of_all_positions(sizes, cces, taken):
    demands = {
        dci: [b for n in range(cces // size) if not (b := block_at(n * size, size)) & taken]
        for dci, size in enumerate(sizes)
    }
    served = that_fit(dict(enumerate(sizes)), cces, taken=taken)
    assert len(served) == len(most_users(demands, Search()).placing)


def test_one_level_is_solved_as_the_exact_search_would():
    for demands in slot_demands(SlotTrial(Region(16, (0, 3, 0, 0, 0)), 5, "", 30, 0, dcis=2)):
        ours, exact = (in_order(demands, search) for search in (StoppableSearch(), exact_search()))
        assert ours.placing.keys() == exact.placing.keys()


def test_each_rnti_against_every_order_and_slot():
    rntis = [0x4601, 0x4602, 0x4603, 0x4604]
    lost = dict.fromkeys(rntis, 0)
    for slot, order in product(range(20), permutations(rntis)):
        used = set()
        for rnti in order * 2:
            own = lab.nr_candidates(level=2, candidates=3, cces=24, coreset=1, rnti=rnti, slot=slot)
            free = [first for first in own if first not in used]
            used.update(free[:1])
            lost[rnti] += not free
    keys = {"cces": 24, "candidates": [0, 3, 0, 0, 0], "scs": 30, "dcis": 2, "slots": 1000}
    found = lab.pdcch(**keys, rntis=rntis, **PLAIN).policies["first-fit"]
    shares = [own.value for own in found.by_rnti.values()]
    assert shares == pytest.approx([count / (20 * 24 * 2) for count in lost.values()], abs=0.02)
    assert sum(own.count for own in found.by_rnti.values()) == found.blocking.count


def test_the_causes_are_the_gaps_between_the_policies():
    keys = {"active": 12, "slots": 100, "designed_users": 0, "explain": True}
    study = lab.pdcch(**keys, policy=["first-fit", "most-users", "anywhere"])
    real, best, floor = (found.blocking.count for found in study.policies.values())
    causes = study.causes
    assert (causes.cces, causes.candidates, causes.allocator) == (floor, best - floor, real - best)
    assert min(causes.cces, causes.candidates, causes.allocator) > 0


def test_the_users_carried_are_the_last_within_the_target():
    study = lab.pdcch(**PLAIN, active=range(1, 13), slots=200, explain=True, target=0.04)
    within = [p.active for p in study.points if p.policies["first-fit"].blocking.value <= 0.04]
    assert within == list(range(1, study.carried.users + 1))


def test_the_smallest_coreset():
    keys = {"candidates": [0, 0, 8, 0, 0], "search_space": "common", "active": 3, "slots": 400}
    study = lab.pdcch(**PLAIN, **keys, prbs=[18, 40, 72], symbols=[2, 1])
    assert [size.cces for size in study.sizes] == [3, 6, 6, 12, 12, 24]
    assert study.sizes[0].result is None
    assert (study.cces, study.prbs, study.symbols) == (12, 72, 1)
    assert "is 12 CCEs (72 PRBs by 1 symbol)" in opening(study)
    assert {row["cces"] for row in study.records() if row["table"] == "sizes"} == {6, 12, 24}
    axes = Figure().subplots()
    assert lab.plot_pdcch(study, ax=axes) is axes.figure
    assert [text.get_text() for text in axes.texts] == ["target, 1%"]
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["first-fit"]


@pytest.mark.long
def test_no_size_is_enough(processes):
    options = "--cces 4:8:4 --candidates 0,2,0,0,0 --slots 20 --policy first-fit --workers 1"
    assert processes.run("walsh-lab", "pdcch", *options.split(), code=1).startswith("No size")


def test_the_default_mix_and_the_standards_limits():
    assert Region(8, (0, 2, 0, 0, 0)).mix == (0, 1, 0, 0, 0)
    assert Region().mix == (0.4, 0.3, 0.2, 0.05, 0.05)
    assert Region(8, (8, 8, 8, 8, 0), scs=120).distinct_candidates() == 8 + 4 + 2 + 1
    assert Region(8, (8, 8, 8, 8, 0), scs=120).breaches() == []
    assert Region(135, (0, 2, 0, 0, 0)).breaches() == []
    assert "at most 135 CCEs" in Region(136, (0, 2, 0, 0, 0)).breaches()[0]


def test_a_list_over_the_decode_budget_is_flagged_without_a_config():
    keys = PLAIN | {"scs": 30, "slots": 5, "explain": True}
    assert "needs 41 blind decodes. A UE has 36" in unwrapped(lab.pdcch(**keys))
    assert "blind decodes" not in unwrapped(lab.pdcch(**keys, dci_sizes=1))


def test_candidates_beyond_the_monitored_cces_are_dropped_from_the_top():
    whole, cut = (Region(96, (0, 0, 4, 2, 2), dropped_beyond=most) for most in (None, 40))
    for rnti in range(1, 30):
        assert [cut.blocks(i, rnti, 0) for i in (2, 3)] == [
            whole.blocks(i, rnti, 0) for i in (2, 3)
        ]
        kept = [block for index in range(5) for block in cut.blocks(index, rnti, 0)]
        assert len({cce for block in kept for cce in range(96) if block >> cce & 1}) <= 40
    assert any(cut.blocks(4, rnti, 0) != whole.blocks(4, rnti, 0) for rnti in range(1, 30))


def test_a_long_range_is_thinned_on_the_screen_and_whole_in_the_details():
    study = lab.pdcch(**PLAIN, active=range(1, 21), slots=5, coreset=2, taken=2, lowest_first=True)
    assert "8 of the 20 rows" in unwrapped(study)
    assert str(study.details()).count("first-fit (OpenAirInterface)") == 20
    assert "CORESET 2; CCEs 0-1 taken; lowest CCE first; 5 slots; seed 0." in unwrapped(study)
