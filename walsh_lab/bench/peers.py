"""Other people's decoders for the same code, where they are installed."""

import ctypes
import ctypes.util
from collections.abc import Callable

import numpy as np

from protocol.air.arrays import BitArray, SoftBits
from protocol.air.convolutional import GENERATORS, MEMORY

Decoder = Callable[[SoftBits], BitArray]  # gives each block without its tail


def komm_decoder(bits: int) -> Decoder | None:
    try:
        import komm
    except ImportError:
        return None
    # komm puts the newest input in the lowest bit.
    generators = [int(f"{generator:09b}"[::-1], 2) for generator in GENERATORS]
    code = komm.TerminatedConvolutionalCode(
        komm.ConvolutionalCode([generators]), bits - MEMORY, "zero-termination"
    )
    decoder = komm.ViterbiDecoder(code, input_type="soft")
    return lambda soft: np.asarray(decoder.decode(soft.astype(float)), np.uint8)


def libfec_decoder(bits: int) -> Decoder | None:
    name = ctypes.util.find_library("fec")
    if name is None:
        return None
    fec = ctypes.CDLL(name)
    fec.create_viterbi29.restype = ctypes.c_void_p
    state = ctypes.c_void_p(fec.create_viterbi29(bits - MEMORY))

    def decode(soft: SoftBits) -> BitArray:
        output, blocks = ctypes.create_string_buffer((bits - MEMORY) // 8), []
        for symbols in (127 - soft.astype(np.int16)).astype(np.uint8):
            fec.init_viterbi29(state, 0)
            fec.update_viterbi29_blk(state, symbols.tobytes(), bits)
            fec.chainback_viterbi29(state, output, bits - MEMORY, 0)
            blocks.append(output.raw)
        return np.unpackbits(np.frombuffer(b"".join(blocks), np.uint8)).reshape(len(soft), -1)

    return decode
