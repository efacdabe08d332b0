"""The kernel of `hinted:1` against the plain search and reader."""

import random

import pytest

from protocol.schemes import SCHEMES
from protocol.schemes.perfect_hash import Hashed
from protocol.schemes.pick_search import PickSearch
from protocol.wire.bits import BitReader, Bits
from protocol.wire.observation import pack_words, unpack_words
from rig import cell

pytestmark = pytest.mark.kernel
SCHEME = SCHEMES["hinted:1"]
# Up to 64 slots the kernel looks them up in four tables of 16, so these fall on each boundary.
BOUNDARIES = [(3 * k, k) for k in (16, 17, 32, 33, 48, 49, 64, 65)]
SIZES = [(2, 1), (5, 9), (110, 55), (1000, 55), (400, 130), (4000, 1024), *BOUNDARIES]


@pytest.fixture(params=SIZES)
def pool(request):
    from protocol.schemes.fast_picks import FastPicks

    n, k = request.param
    layout = (
        cell(
            {"users": f"1-{n}", "codes": f"0-{k - 1}", "spreading_factor": 1024}, scheme="hinted:1"
        )
        .pools[0]
        .layout
    )
    return layout, FastPicks(layout), random.Random(n)


@pytest.mark.parametrize("pools", [1, 46, 1000])
def test_the_same_hint_is_found(pool, pools):
    layout, picks, dice = pool
    plain, most = PickSearch(layout, pools, SCHEME.most_bits(layout)), min(layout.n, layout.k)
    for count in [0, most, *(dice.randint(0, most) for _ in range(8))]:
        served = sorted(dice.sample(range(1, layout.n + 1), count))
        found = plain(served)
        assert picks.search(pack_words(served), plain.limits(count)) == (found and found[1].bits)


def test_any_bits_are_read_alike_or_left_to_the_plain_reader(pool):
    layout, picks, dice = pool
    identities, read = dice.choices(range(1, layout.n + 1), k=9), 0
    hints = [Bits(dice.getrandbits(length), length) for length in list(range(40)) * 30]
    for hint in [*hints, Bits(2**5000 - 1, 5000), SCHEME.last_resort(layout, []).bits]:
        if packed := picks.slots(hint, pack_words(identities)):
            rows = SCHEME.rows(layout, BitReader(hint))
            assert isinstance(rows, Hashed)
            assert unpack_words(packed) == tuple(rows.of(who)[0] for who in identities)
            read += 1
    assert read > 5
    with pytest.raises(ValueError, match="do not fit"):
        picks.slots(Bits(0, 8), pack_words([layout.n + 1]))
