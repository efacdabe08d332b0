from protocol.air.arrays import BitArray, Metrics, SoftBits

HAS_AVX2: int

def decode(
    soft: SoftBits, bits: BitArray, metrics: Metrics, steps: int, portable: bool, /
) -> None: ...
