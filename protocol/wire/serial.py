"""Frame numbers wrap at 2 ** 32, so they are compared by distance and never by size."""

FRAME_MODULUS = 2**32


def wrapped(frame: int) -> int:
    return frame % FRAME_MODULUS


def frames_after(frame: int, reference: int) -> int:
    """How far `frame` lies after `reference`; negative if before.

    >>> frames_after(1, 2**32 - 1)
    2
    """
    return (frame - reference + 2**31) % 2**32 - 2**31
