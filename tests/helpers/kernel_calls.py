"""Calls to the C kernels that break if they were built outside the stable ABI of Python 3.11.

`make test-wheel` runs it as a script, on an older Python than the one that built the kernels.
"""

import sys
from functools import partial


def words(*values):
    return b"".join(value.to_bytes(2) for value in values)


def none_calls():
    """By kernel, a call for each `return none()` in its source."""
    from bs_daemon.station import _pool
    from protocol.air import _kernel
    from protocol.frame import _slots
    from protocol.schemes import _picks

    one, both, last = words(1), words(1, 2), bytearray(4)
    family = (bytes(8), 2, 1, 1)  # Two users share one slot, under one shuffle.
    noise = (bytes(16), bytearray(32), bytes(4 << 16), bytearray(16))
    chips, cover, received = bytearray(4 * 24_576), bytes(8 * 24_576), bytearray(8 * 24_832)
    return {
        _pool: [
            partial(_pool.post, bytearray(64), 1, 0, 0, b"\1"),
            partial(_pool.match, both, words(0, 0), 2, last, False, True),
            partial(_pool.settle, both, one, words(0), words(0, 0), 2, last),
            partial(_pool.settle, one, one, words(1), words(0, 0), 2, last),
        ],
        _kernel: [
            partial(_kernel.decode, bytes(32), bytearray(16), bytearray(4), 16, True),
            partial(_kernel.add_noise, *noise),
            partial(_kernel.fill_noise, *noise[1:]),
            partial(_kernel.add_echoes, received, chips, cover, b"", b"", False),
            partial(_kernel.combine, received, cover, b"", chips, False),
            partial(_kernel.join_antennas, bytes(chips), bytes(chips), chips, False),
        ],
        _slots: [
            partial(_slots.owners_of, one, b"", 2, b"\1\1"),
            partial(_slots.owners_of, both, words(0, 0), 2, b"\1\1"),
            partial(_slots.without, one, both),
            partial(_slots.without, one, words(2)),
        ],
        _picks: [
            partial(_picks.search, *family, words(2), 1, 0.0, 0.0, 0, 1),
            partial(_picks.slots, *family, b"", 0, one),
            partial(_picks.slots, *family, b"\x7f\xff\xff", 24, one),
            partial(_picks.slots, *family, bytes(2), 9, one),
        ],
    }


def check_none_keeps_its_references():
    for calls in none_calls().values():
        for call in calls:
            # With one reference lost at each call, this many would abort Python 3.11.
            before = sys.getrefcount(None)
            rounds = min(2 * before, 200_000)
            for _ in range(rounds):
                assert call() is None, call.func
            assert abs(sys.getrefcount(None) - before) < rounds / 2, call.func


def check_bytes_go_in_and_out():
    from protocol.frame import _slots

    assert _slots.owners_of(words(2), words(1), 2, b"\1\1") == (words(0, 2), 1)


if __name__ == "__main__":
    check_bytes_go_in_and_out()
    check_none_keeps_its_references()
    print("The kernels return None and bytes correctly.")
