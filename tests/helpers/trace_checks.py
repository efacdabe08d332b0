"""What the tests of traces share."""

import re

import pytest

from protocol.support.errors import InputError
from walsh_lab.traces.trace_file import read_trace

USERS = range(1, 5)


def frames_by_user(trace):
    return {
        user: {64 * i + bit for i, block in blocks.items() for bit in range(64) if block >> bit & 1}
        for user, blocks in trace.by_user.items()
    }


def offered_flags(path, words, **options):
    with pytest.raises(InputError, match=words) as refusal:
        read_trace(path, USERS, **options)
    return re.findall(r"--trace-columns ([^ ;]+)", str(refusal.value))


def turn(start, length, speaker, recording="m", channel=1):
    return f"SPEAKER {recording} {channel} {start} {length} <NA> <NA> {speaker} <NA> <NA>\n"
