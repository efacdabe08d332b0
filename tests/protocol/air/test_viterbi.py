"""The convolutional code and its decoders."""

import numpy as np
import pytest

from protocol.air import convolutional, viterbi


def test_impulse_response():
    coded = convolutional.encode(np.eye(1, 9, dtype=np.uint8))[0]
    assert "".join(map(str, coded)) == "11 10 11 11 01 10 00 10 11".replace(" ", "")


def test_decoding_is_maximum_likelihood():
    blocks = np.zeros((256, 16), np.uint8)
    blocks[:, :8] = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1)
    codewords = 1 - 2 * convolutional.encode(blocks).astype(int)
    soft = np.random.default_rng(0).integers(-128, 128, (50, 32)).astype(np.int8)
    found, metrics = viterbi.decode(soft)
    assert (metrics == (soft @ codewords.T).max(axis=1)).all()
    assert (metrics == (soft * (1 - 2 * convolutional.encode(found).astype(int))).sum(axis=1)).all()


@pytest.mark.kernel
@pytest.mark.parametrize("portable", [False, True])
@pytest.mark.parametrize("bits", [1, 8, 24, 33, 192, 3072])
def test_kernel_is_bit_identical(bits, portable):
    assert viterbi.DECODER != "numpy"
    dice = np.random.default_rng(bits)
    clean = 127 - 255 * convolutional.encode(dice.integers(0, 2, (2, bits), np.uint8)).astype(int)
    kinds = [(-128, 128), (-1, 2), (127, 128), (-128, -127), (0, 1)]  # with ties, and extremes
    soft = np.concatenate([clean, *(dice.integers(*kind, (2, 2 * bits)) for kind in kinds)])
    soft = soft.astype(np.int8)
    for ours, reference in zip(
        viterbi.decode(soft, portable=portable), convolutional.decode(soft), strict=True
    ):
        assert (ours == reference).all()


@pytest.mark.kernel
@pytest.mark.parametrize(
    ("soft", "bits", "metrics", "steps"),
    [
        (47, 24, 4, 24),
        (48, 23, 4, 24),
        (48, 24, 3, 24),
        (48, 24, 4, 0),
        (48, 24, 4, -24),
        (10_000, 5000, 4, 5000),
    ],
)
def test_kernel_checks_its_buffers(soft, bits, metrics, steps):
    with pytest.raises(ValueError, match=r"buffer sizes|a block has"):
        viterbi.kernel.decode(bytes(soft), bytearray(bits), bytearray(metrics), steps, False)
