"""The K = 9, rate 1/2 convolutional code, and its readable Viterbi decoder."""

import numpy as np

from protocol.air.arrays import BitArray, Metrics, SoftBits

MEMORY = 8
STATES = 1 << MEMORY
GENERATORS = (0o753, 0o561)  # top bit on the newest input
# Larger than any lead that a path can gain in MEMORY steps, so every survivor starts in state 0.
START_HANDICAP = 8192

_DELAYS = [[d for d in range(MEMORY + 1) if g >> MEMORY - d & 1] for g in GENERATORS]
# A register holds the input of d steps ago in bit d; a state is its low MEMORY bits.
_REGISTERS = np.arange(2 * STATES)
_SIGNS = np.array(
    [1 - 2 * (sum(_REGISTERS >> d & 1 for d in delays) & 1) for delays in _DELAYS], np.int32
)


def encode(blocks: BitArray) -> BitArray:
    """Two code bits for each bit of each row. The caller supplies the zero tail."""
    count, length = blocks.shape
    padded = np.concatenate([np.zeros((count, MEMORY), np.uint8), blocks], axis=1)
    coded = np.empty((count, length, 2), np.uint8)
    for output, delays in enumerate(_DELAYS):
        taps = [padded[:, MEMORY - d : MEMORY - d + length] for d in delays]
        coded[:, :, output] = np.bitwise_xor.reduce(taps)
    return coded.reshape(count, 2 * length)


def decode(soft: SoftBits) -> tuple[BitArray, Metrics]:
    """The most likely terminated block for each row, and its correlation with the row.

    A positive soft bit favours 0. On a tie the path whose oldest bit is 0 survives.
    """
    count, steps = len(soft), soft.shape[1] // 2
    pairs = soft.reshape(count, steps, 2).astype(np.int32)
    metrics = np.full((count, STATES), -START_HANDICAP, np.int32)
    metrics[:, 0] = 0
    oldest_bits = np.empty((steps, count, STATES), np.bool_)
    for step in range(steps):
        branches = pairs[:, step, :1] * _SIGNS[0] + pairs[:, step, 1:] * _SIGNS[1]
        paths = metrics.repeat(2, axis=1) + branches
        oldest_bits[step] = paths[:, STATES:] > paths[:, :STATES]
        metrics = np.maximum(paths[:, :STATES], paths[:, STATES:])

    blocks = np.empty((count, steps), np.uint8)
    rows, state = np.arange(count), np.zeros(count, np.intp)
    for step in reversed(range(steps)):
        blocks[:, step] = state & 1
        state = state >> 1 | oldest_bits[step, rows, state] * (STATES // 2)
    return blocks, metrics[:, 0]
