"""Codes, CRCs, formats and the wire, against references."""

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

from bs_daemon.station import transmitter
from protocol.air import convolutional, viterbi, walsh
from protocol.air.chips import read_chips, write_chips
from protocol.air.code_tree import CodeTree
from protocol.air.coding import interleaver
from protocol.air.crc import crc
from protocol.air.formats import CHIP_FACTORS, CHIPS_PER_FRAME, block_format
from protocol.air.framings.headed import Headed
from protocol.schemes import grant_format
from rig import cell
from walsh_lab.bench.peers import komm_decoder


@pytest.mark.parametrize("factor", CHIP_FACTORS)
def test_codes_are_hadamard_rows_and_both_despreaders_agree(factor):
    hadamard = scipy.linalg.hadamard(factor)
    assert (walsh.walsh_codes(factor) == hadamard).all()
    signal = np.random.default_rng(0).standard_normal(factor * 6, np.float32)
    for method in (walsh.correlate, walsh.transform):
        expected = signal.reshape(6, factor) @ hadamard[[3, 1]].T
        assert method(signal, [3, 1], factor) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("factor", CHIP_FACTORS)
@pytest.mark.parametrize("users", [1, 3, 55])
def test_spreading_adds_the_users_in_their_order_to_the_last_bit(factor, users):
    dice = np.random.default_rng(users)
    rows = dice.permutation(factor)[:users].tolist()
    symbols = dice.standard_normal((len(rows), CHIPS_PER_FRAME // factor), np.float32)
    expected = np.zeros(CHIPS_PER_FRAME, np.float32)
    for own, code in zip(symbols, scipy.linalg.hadamard(factor, np.float32)[rows], strict=True):
        expected += np.kron(own, code)
    assert (walsh.spread(symbols, rows, factor) == expected).all()


@given(st.integers(1, 5), st.integers(1, 5), st.data())
def test_code_tree_agrees_with_correlation(first, second, data):
    codes = [(2**level, data.draw(st.integers(0, 2**level - 1))) for level in (first, second)]
    tree = CodeTree()
    tree.take(*codes[0], "owner")
    short, long = (scipy.linalg.hadamard(factor)[row] for factor, row in sorted(codes))
    assert bool(tree.clash(*codes[1])) == (long.reshape(-1, len(short)) @ short).any()


@pytest.mark.parametrize(("width", "check"), [(8, 0xDA), (12, 0xD4D), (16, 0x4C06)])
def test_crc_check_values(width, check):
    text = np.unpackbits(np.frombuffer(b"123456789", np.uint8))
    assert int("".join(map(str, crc(text[None], width)[0])), 2) == check


def test_block_formats_and_interleaver():
    sizes = [block_format(64, rate)[:4] for rate in range(4)]
    assert sizes == [(172, 12, 1, 384), (80, 8, 2, 384), (40, 0, 4, 384), (16, 0, 8, 384)]
    for factor in CHIP_FACTORS:
        assert sorted(interleaver(CHIPS_PER_FRAME // factor)) == list(
            range(CHIPS_PER_FRAME // factor)
        )


def test_decoder_agrees_with_komm():
    dice = np.random.default_rng(1)
    blocks = dice.integers(0, 2, (100, 192), np.uint8)
    blocks[:, -8:] = 0
    noisy = 1.0 - 2 * convolutional.encode(blocks) + dice.normal(0, 0.9, (100, 384))
    soft = np.rint(24 * noisy).clip(-127, 127).astype(np.int8)
    ours, metrics = viterbi.decode(soft)
    theirs = np.pad(komm_decoder(192)(soft), ((0, 0), (0, 8)))
    assert (
        metrics == (soft * (1 - 2 * convolutional.encode(theirs).astype(int))).sum(axis=1)
    ).all()
    assert (ours == theirs).all(axis=1).sum() >= 98  # the rest are ties
    assert (ours != blocks).any(axis=1).sum() > 10


@pytest.mark.parametrize("users", [1, 2, 55])
@pytest.mark.parametrize("rate", [0, 3])
def test_the_wire_keeps_a_users_power(users, rate):
    layout = cell({"users": "1-110", "codes": "1-55"}, air="chips").pools[0].layout
    slots = {identity: identity - 1 for identity in range(1, users + 1)}
    sent = transmitter.pilot() + transmitter.traffic_chips(layout, 0, slots, [rate] * users)
    amplitude = np.abs(
        walsh.despread(read_chips(write_chips(sent)), range(1, users + 1), 64)
    ).mean()
    assert amplitude / 8 == pytest.approx(block_format(64, rate).amplitude, rel=1e-3)


@pytest.mark.parametrize(("scheme", "survivors"), [("full-signalled", 191), ("bitmap", 82)])
def test_a_lost_control_block_takes_no_more_than_it_must(scheme, survivors):
    plan = cell({"users": "1-400", "codes": "1-200", "spreading_factor": 256}, scheme=scheme).pools[
        0
    ]
    layout, grants = plan.layout, grant_format(plan.layout)
    choices = {2 * rank + 1: rank for rank in range(200)}
    blocks = [block.data for block in Headed(layout).write(grants.write(layout, choices).bits)]
    assert Headed(layout).read([*blocks, None]) == (
        grants.write(layout, choices).bits,
        True,
    )
    blocks[1] = None
    bits, complete = Headed(layout).read(blocks)
    assert not complete
    assert len(grants.read(layout, bits)) == survivors
    assert grants.read(layout, bits).items() <= choices.items()
