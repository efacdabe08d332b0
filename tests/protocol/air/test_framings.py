"""Short control blocks: every addressee reads its grant, at the least power."""

import random
from itertools import product

import pytest

import walsh_lab as lab
from bs_daemon import plan_cell
from protocol.air.control import blocks_needed
from protocol.air.formats import SHORT_FORMATS
from protocol.air.framings import framing_of
from protocol.schemes import grant_format
from protocol.wire.messages import Layout
from protocol.wire.power import geometry_word


def layout_of(scheme, n, k, refresh=1):
    layout = Layout(1, "p", scheme, "chips", 20_000, n, k, k, "all", refresh, 64, b"\xff", (0,), ())
    layout = layout._replace(coverage=956, short_blocks=1, codes=(2**k - 1).to_bytes(8, "little"))
    return layout._replace(control_codes=tuple(range(blocks_needed(layout))))


def decoder(blocks, readable):
    def decode(codes, form):
        (code,) = codes
        is_there = code < len(blocks) and blocks[code].form == form and readable(blocks[code])
        return {0: blocks[code].data} if is_there else {}

    return decode


@pytest.mark.parametrize(("n", "k"), [(1, 1), (2, 2), (26, 55), (180, 50), (4000, 63)])
def test_a_mobile_finds_its_grant_in_the_blocks_that_reach_it(n, k):
    dice, layout = random.Random(n), layout_of("full-signalled", n, k)
    framing, distance = framing_of(layout), [dice.lognormvariate(0, 1.5) for _ in range(n + 1)]
    holds = {form: framing._holds[form] for form in SHORT_FORMATS}

    def power(form, who):
        return round(1e6 * distance[who] / form.copies)

    for count in sorted({0, 1, min(n, k) // 2, min(n, k)}):
        choices = {who: dice.randrange(k) for who in dice.sample(range(1, n + 1), count)}
        blocks = framing.write(grant_format(layout).write(layout, choices).bits, power)
        for who in {*choices, 1, n}:
            reach = decoder(
                blocks, lambda block, who=who: distance[block.farthest] >= distance[who]
            )
            assert framing.find_grant(who, reach).choice == choices.get(who)

        far_first, totals = sorted(choices, key=lambda who: -distance[who]), []
        for forms in product(SHORT_FORMATS, repeat=len(layout.control_codes)):
            done = total = 0
            for form in forms:
                if done < count:
                    total, done = total + power(form, far_first[done]), done + holds[form]
            totals += [total] if done >= count else []
        assert len(blocks) <= len(layout.control_codes)
        assert sum(power(block.form, block.farthest) for block in blocks) == min(totals)


def test_changes_alone_are_broadcast_even_if_there_are_none():
    layout = layout_of("full-signalled", 30, 20, refresh=20)
    framing = framing_of(layout)
    (block,) = blocks = framing.write(grant_format(layout).write(layout, {}).bits)
    assert (block.form, block.farthest) == (SHORT_FORMATS[0], None)
    assert framing.find_grant(3, decoder(blocks, bool))[:2] == (None, True)
    assert framing.find_grant(3, decoder([], bool))[:2] == (None, False)


@pytest.mark.parametrize(
    ("n", "copies"), [(8, [8]), (9, [4]), (80, [2]), (172, [1]), (180, [1, 8])]
)
def test_a_bitmap_takes_the_smallest_blocks(n, copies):
    layout = layout_of("bitmap", n, 5)
    framing, choices = framing_of(layout), {2: 0, n: 1}
    blocks = framing.write(grant_format(layout).write(layout, choices).bits)
    assert [block.form.copies for block in blocks] == copies
    found = {who: framing.find_grant(who, decoder(blocks, bool)).choice for who in (1, 2, n)}
    assert found == {1: None} | choices


@pytest.mark.parametrize("sticky", [False, True])
@pytest.mark.parametrize("profile", ["static", "three-path"])
@pytest.mark.parametrize(
    ("n", "k", "table"),
    [(30, 18, ""), (26, 55, ""), (114, 51, ""), (9, 7, "/fixed"), (700, 120, "/sparse:2")],
)
def test_shorter_grants_take_no_more_power_in_any_frame(n, k, table, profile, sticky):
    cell = lab.cell_of([(n, k)], sticky=sticky).with_power(profile=profile)
    short, long = (
        plan_cell(cell.changed(scheme=scheme)).pools[0]
        for scheme in (f"pooled-signalled{table}", "full-signalled")
    )
    dice, needs, coverage = random.Random(n), long.power.control_needs, long.power.coverage
    words = {who: max(coverage, geometry_word(dice.gauss(5, 7))) for who in range(1, n + 1)}

    def power(form, who):
        return needs[form][words.get(who, coverage)]

    def control_power(layout, users):
        bits = grant_format(layout).write(layout, dict.fromkeys(users, 0)).bits
        blocks = framing_of(layout).write(bits, power)
        assert len(blocks) <= blocks_needed(layout)
        return sum(power(block.form, block.farthest) for block in blocks)

    for count in range(min(n, k) + 1):
        users = dice.sample(range(1, n + 1), count)
        assert control_power(short.layout, users) <= control_power(long.layout, users)


@pytest.mark.parametrize(("air", "frames"), [("codes", 160), ("chips", 6)])
def test_pooled_grants_spend_less_on_control_than_full_ones(air, frames):
    cell = lab.cell_of([(30, 18)]).with_power(geometry="hex", profile="three-path")
    settings = [cell.changed(scheme=s, air=air) for s in ("pooled-signalled", "full-signalled")]
    pooled, full = (
        lab.simulate(lab.Experiment(s, lab.Voice(0.4), frames)).counts for s in settings
    )
    assert pooled["control_power"] < full["control_power"]
    assert pooled["delivered"] > 0.9 * pooled["sent"]


def test_a_layout_with_fewer_control_codes_is_followed():
    layout = layout_of("pooled-signalled", 30, 18)._replace(l=8)
    assert blocks_needed(layout) == 2
    layout = layout._replace(control_codes=(0,))
    framing, choices = framing_of(layout), dict.fromkeys(range(1, 19), 5)
    (_,) = blocks = framing.write(grant_format(layout).write(layout, choices).bits)
    assert framing.find_grant(18, decoder(blocks, bool)).choice == 5
    assert blocks_needed(layout) == 1


@pytest.mark.parametrize(
    ("first", "codes_taken", "control_codes"),
    [
        ({}, "44-45", [(1, 3), (2,)]),
        ({"control_codes": "40-42"}, "44-45", [(40, 41), (1,)]),
        ({"control_codes": [40]}, "44-45", [(40,), (1,)]),
        ({}, "3-7, 26-63", [(1,), (2,)]),
    ],
)
def test_codes_for_grouping_are_taken_only_where_there_are_some(first, codes_taken, control_codes):
    pools = [{"users": "1-30", "codes": "8-25"} | first, {"users": "41-42", "codes": codes_taken}]
    station = {"scheme": "pooled-signalled", "air": "chips"}
    cell = plan_cell(lab.parse_settings({"station": station, "pool": pools, "power": {}}))
    assert [plan.layout.control_codes for plan in cell.pools] == control_codes
