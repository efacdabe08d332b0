"""The Viterbi decoders beside libfec and komm, the two ways to despread, and a second antenna."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ms_client.detect.channel import Channel, fastest_channel
from ms_client.detect.detection import ReceiverOptions
from protocol.air import convolutional, viterbi, walsh
from protocol.air.formats import CHIPS_PER_FRAME
from protocol.radio.taps import NAMED_TAPS
from walsh_lab.bench.peers import Decoder, komm_decoder, libfec_decoder
from walsh_lab.bench.timing import Row, best_us

_BITS, _FRAMES = 192, 50
_BLOCKS = 28  # the candidates of one mobile in the standard cell


def decoders(seed: int) -> Iterator[Row]:
    dice = np.random.default_rng(seed)
    blocks = dice.integers(0, 2, (_BLOCKS, _BITS), np.uint8)
    blocks[:, -convolutional.MEMORY :] = 0
    symbols = 1.0 - 2.0 * convolutional.encode(blocks)
    soft = (
        np.rint(26 * (symbols + dice.normal(0, 0.7, symbols.shape))).clip(-127, 127).astype(np.int8)
    )

    rivals: dict[str, Decoder | None] = {}
    if viterbi.DECODER != "numpy":
        rivals[viterbi.DECODER] = lambda soft: viterbi.decode(soft)[0]
        rivals[f"{viterbi.DECODER}, a call each"] = lambda soft: np.concatenate(
            [viterbi.decode(row[None])[0] for row in soft]
        )
        rivals["c-portable"] = lambda soft: viterbi.decode(soft, portable=True)[0]
    rivals["numpy"] = lambda soft: convolutional.decode(soft)[0]
    rivals |= {"libfec": libfec_decoder(_BITS), "komm": komm_decoder(_BITS)}
    times = best_us({name: partial(run, soft) for name, run in rivals.items() if run}, _BLOCKS)
    data = slice(_BITS - convolutional.MEMORY)
    for name, run in rivals.items():
        if run is None:
            yield {"decoder": f"{name} (not installed)"}
            continue
        yield {
            "decoder": name,
            "us_per_decode": times[name],
            **{f"times_{p}": times[p] / times[name] for p in ("libfec", "komm") if p in times},
            "blocks_right": int((run(soft)[:, data] == blocks[:, data]).all(axis=1).sum()),
            "blocks": _BLOCKS,
        }


def despreading(seed: int) -> Iterator[Row]:
    chips = np.random.default_rng(seed).standard_normal(CHIPS_PER_FRAME, np.float32)
    for factor, codes in ((64, 8), (64, 28), (64, 55), (256, 28), (256, 128), (256, 255)):
        rows = list(range(1, codes + 1))
        methods = (walsh.correlate, walsh.transform)
        times = best_us({m.__name__: partial(m, chips, rows, factor) for m in methods}, 1)
        yield {
            "factor": factor,
            "codes": codes,
            "correlate_us": times["correlate"],
            "transform_us": times["transform"],
            "in_use": "transform" if codes >= walsh.TRANSFORM_FROM else "correlate",
        }


def antennas(seed: int) -> Iterator[Row]:
    """Time a mobile's channel and front end, which is all that a second antenna adds to."""
    chips = np.random.default_rng(seed).standard_normal(CHIPS_PER_FRAME, np.float32)

    def hear(channel: Channel) -> None:
        for _ in range(_FRAMES):
            channel.profile.front_end(channel(chips))

    for profile in NAMED_TAPS:
        rivals = {}
        for name, count in (("one_us", 1), ("two_us", 2)):
            channel = fastest_channel(
                ReceiverOptions(profile=profile, antennas=count, seed=seed), 1
            )
            channel.stand_at(0)
            rivals[name] = partial(hear, channel)
        times = best_us(rivals, _FRAMES)
        yield {"profile": profile, **times, "ratio": times["two_us"] / times["one_us"]}
