"""Short control blocks: every addressee reads its grant, at the least power."""

import random
from itertools import product

import pytest

from protocol.air.control import blocks_needed
from protocol.air.formats import SHORT_FORMATS
from protocol.air.framings import framing_of
from protocol.schemes import grant_format
from protocol.wire.messages import Layout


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
    holds = {form: framing._most_grants(form) for form in SHORT_FORMATS}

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
