"""Messages and parts."""

import random

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bs_daemon.cell.pool_plan import plan_cell
from bs_daemon.cell.settings import parse_settings
from bs_daemon.station.core import Station
from protocol.support import limits
from protocol.wire import messages as wire
from protocol.wire.codec import Codec
from protocol.wire.parts import Assembler, split
from protocol.wire.schema import Malformed
from rig import Caller

KEY = b"sixteen or more bytes"


def test_added_fields_are_ignored_and_other_versions_are_not():
    assert Codec().decode(msgpack.packb([1, "reset", bytes(24), {"new": 1}])) == wire.Reset(
        bytes(24)
    )
    with pytest.raises(Malformed, match="version"):
        Codec().decode(msgpack.packb([2, "reset", bytes(24)]))


DEMAND = {"token": bytes(24), "seq": 1, "users": [1], "first": 0, "wants": [b""]}


@pytest.mark.parametrize(
    ("field", "value"),
    [
        *(("token", token) for token in ("YWFh" * 8, bytes(23), [0] * 24)),
        *(("seq", seq) for seq in (-1, True, 1.0, "1", None)),
        *(("users", users) for users in ([0], [2**31], [1] * 33, b"\x01", {"1": 1})),
        ("first", 2**32),
        *(("wants", wants) for wants in (["YQ=="], [bytes(17)])),
    ],
)
def test_a_field_of_the_wrong_type_or_size_is_refused_by_name(field, value):
    assert Codec().decode(msgpack.packb([1, "demand", *DEMAND.values()])).users == (1,)
    with pytest.raises(Malformed, match=f"bad {field}"):
        Codec().decode(msgpack.packb([1, "demand", *(DEMAND | {field: value}).values()]))


@given(st.integers(0, 30_000), st.integers(768, 1500), st.sampled_from([None, KEY]), st.randoms())
def test_parts_fit_and_join_in_any_order(size, most, key, dice):
    codec, body, assembler = Codec(key), random.Random(size).randbytes(size), Assembler()
    datagrams = split(codec, lambda *part: wire.Frame(2**32 - 1, 2**32 - 1, *part), body, most)
    assert max(map(len, datagrams)) <= most
    dice.shuffle(datagrams)
    assert [assembler.add(codec.decode(d)) for d in datagrams] == [None] * (len(datagrams) - 1) + [
        body
    ]


def test_the_largest_attach_fits_the_smallest_datagram():
    pool = {"name": "x" * 64, "users": "1-4000", "codes": "1-1024", "spreading_factor": 2048}
    kind = {"name": "y" * 64, "users": "4000", "activity": 1e-9 / 3, "spurt_frames": 1e6 / 3}
    config = {"station": {"scheme": "pooled-signalled"}, "pool": pool}
    planned = plan_cell(parse_settings(config | {"class": kind | {"max_wait": 60}}))
    caller = Caller(Station(planned, key=KEY), "a", KEY)
    (attached,) = caller.request(wire.Attach, (4000,))
    assert len(caller.codec.encode(attached)) <= limits.MIN_DATAGRAM
