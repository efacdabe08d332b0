"""Traces with slots, frame numbers that wrap, and factors."""

import random
import re

import pytest

import walsh_lab as lab
from exports import lines
from protocol.support.errors import InputError
from walsh_lab.traces.trace_file import read_trace

USERS = range(1, 11)
FULL = [(slot, slot % 10 + 1) for slot in range(100)]


def busy(length, start=0, share=0.6):
    """Slots and users, with idle slots and several rows in a slot."""
    dice = random.Random(length)
    return [
        (slot, user)
        for slot in range(start, start + length)
        if dice.random() < share
        for user in dice.sample(USERS, dice.randint(1, 3))
    ]


def log(headings, cells, requests):
    return headings + "\n" + lines([*cells(slot), user] for slot, user in requests)


def check(trace, requests):
    first = min(requests)[0]
    found = {
        (first + 64 * index + bit, user)
        for user, blocks in trace.by_user.items()
        for index, block in blocks.items()
        for bit in range(64)
        if block >> bit & 1
    }
    assert (trace.frames, found) == (max(requests)[0] - first + 1, set(requests))


def ways_out(path, words):
    """The trace under each flag that the refusal offers."""
    with pytest.raises(InputError, match=words) as refusal:
        read_trace(path, USERS)
    flags = re.findall(r"--trace-columns ([^ ;]+)", str(refusal.value))
    return [read_trace(path, USERS, flag) for flag in flags]


LOGS = {
    "sfn,slot,rnti": lambda t: (t // 10 % 1024, t % 10),
    "SFN,Slot No,RNTI": lambda t: (t // 20 % 1024, t % 20),
    "frame,slot_idx,ue": lambda t: (t // 40 % 1024, t % 40),
    "slotIndex,System Frame Number,user": lambda t: (t % 80, t // 80 % 1024),
    "frame,sf,rnti": lambda t: (t // 10 % 1024, t % 10),
    "frame,sub_frame,rnti": lambda t: (t // 10, t % 10),
    "% time,frame,sframe,RNTI": lambda t: (t / 1000, t // 10 % 1024 + 1, t % 10 + 1),
    "frame,subframe,slot,rnti": lambda t: (t // 40 % 1024, t // 4 % 10, t % 4),
    "sfn,sf,slot,rnti": lambda t: (t // 20 % 1024, t // 2 % 10, t % 20),
    "hfn,sfn,slot,rnti": lambda t: ((t // 20480 + 1022) % 1024, t // 20 % 1024, t % 20),
    "sfn,slot,symbol,rnti": lambda t: (t // 20 % 1024, t % 20, random.randrange(14)),
    "sfn.slot,rnti": lambda t: [f"{t // 20 % 1024}.{t % 20}"],
    "slot,rnti": lambda t: [f"{t // 40 % 1024}.{t % 40:02}"],
    "sfn,rnti": lambda t: [t % 1024],
    "tti,rnti": lambda t: [t % 10240],
    "sfn,tti,rnti": lambda t: (t // 10 % 1024, t % 10240),
    "frame,TTI,rnti": lambda t: (t // 20 % 1024, t % 20),
    "frame,slot,user": lambda t: (t // 20, t),
}


@pytest.mark.parametrize("headings", LOGS)
@pytest.mark.parametrize("start", [7, 81_700])
def test_each_slot_is_a_frame(saved, headings, start):
    requests = busy(500, start)
    check(read_trace(saved(log(headings, LOGS[headings], requests)), USERS), requests)


@pytest.mark.parametrize("headings", ["sfn,slot,rnti", "sfn,rnti", "tti,rnti", "sfn.slot,rnti"])
def test_several_wraps(saved, headings):
    requests = busy(45_000, share=0.03)
    trace = read_trace(saved(log(headings, LOGS[headings], requests)), USERS)
    check(trace, requests)
    assert re.search(r"wraps \d+ times at (1,024|10,240)", trace.read_as)


def test_a_user_in_each_slot_is_never_blocked(saved):
    path = saved(log("sfn,slot,rnti", lambda t: divmod(t, 10), FULL), "log.csv")
    assert read_trace(path, USERS).read_as == (
        "Read log.csv as 100 frames and 10 users. Columns used: sfn (radio frame), slot (assumed "
        "to be 10 in a radio frame, each one frame here), rnti (user). Ignored: none."
    )
    for row in lab.compare(lab.cell_of([(10, 5)]), lab.Workload(trace=path)).records():
        assert (row["frames"], row["delivered"]) == (100, 100)


def test_rows_out_of_order_in_a_log(saved):
    late = sorted(busy(400, 10_000), key=lambda request: request[0] + request[1] % 2 * 15)
    shuffled = random.Random(1).sample(busy(400), 300)
    for requests in (late, shuffled, sorted(busy(400), key=lambda request: request[1])):
        text = log("sfn,slot,rnti", LOGS["sfn,slot,rnti"], requests)
        check(read_trace(saved(text), USERS), requests)


@pytest.mark.parametrize("heading", ["frame", "slot", "tti"])
@pytest.mark.parametrize("length", [20, 1000, 1024, 3000])
def test_a_plain_trace_may_be_unsorted(saved, heading, length):
    rows = busy(length)
    by_user = sorted(rows, key=lambda request: request[1])
    for requests in (by_user, rows[::-1], random.Random(1).sample(rows, len(rows))):
        check(read_trace(saved(log(f"{heading},user", lambda t: [t], requests)), USERS), requests)


@pytest.mark.parametrize(
    ("headings", "cells", "requests"),
    [
        ("frame,user", lambda t: [t % 1024], busy(100, 1000)),
        ("slot,rnti", lambda t: [t % 20], busy(200)),
        ("sfn,slot,rnti", LOGS["sfn,slot,rnti"], busy(500, 3000) + busy(500, 12_000)),
        ("sfn.slot,rnti", LOGS["sfn.slot,rnti"], busy(500, 6000) + busy(500, 24_000)),
    ],
)
def test_a_doubtful_wrap_is_refused_and_can_be_settled(saved, headings, cells, requests):
    path = saved(log(headings, cells, requests))
    wrapped, unsorted = ways_out(path, rf"line \d+: the column '{headings.split(',')[0]}' falls")
    check(wrapped, requests)
    assert unsorted.frames != wrapped.frames


@pytest.mark.parametrize("requests", [FULL, busy(200)])
@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("x", lambda t: t % 10),
        ("pdcch_slot", lambda t: t % 10),
        ("symbol", lambda t: t % 10),
        ("tick", lambda t: t),
        ("when", lambda t: t / 1000),
        ("time", lambda t: f"{1.7e9 + t / 1000:.3f}"),
        ("Timestamp", lambda t: f"2024-03-01T12:00:00.{t:03}"),
    ],
)
def test_a_column_that_splits_frames_is_named(saved, heading, cell, requests):
    path = saved(log(f"frame,{heading},user", lambda t: (t // 10, cell(t)), requests))
    split, merged = ways_out(path, f"'{heading}' seems to split")
    check(split, requests)
    assert f"Ignored: {heading}." in merged.read_as
    assert merged.frames < split.frames


def test_other_columns_are_listed_and_change_nothing(saved):
    dice, requests = random.Random(1), busy(300)
    rows = [
        (row, frame / 50 + row % 3 / 1e5, frame, user, user * 4, dice.randrange(28), dice.random())
        for row, (frame, user) in enumerate(requests)
    ]
    trace = read_trace(saved("n,time,frame,user,prb,mcs,x\n" + lines(rows)), USERS)
    check(trace, requests)
    assert trace.read_as.endswith("Ignored: n, time, prb, mcs, x.")


def test_the_count_of_slots_can_be_given(saved):
    path = saved("5,0,1\n5,14,2\n6,0,3\n")
    assert read_trace(path, USERS, "frame,slot,user").frames == 21
    trace = read_trace(path, USERS, "Frame, Slot:15, User")
    assert (trace.frames, "column 2 (15 in a radio frame" in trace.read_as) == (16, True)


@pytest.mark.parametrize(
    ("text", "columns", "words"),
    [
        ("sfn,slot,rnti\n0,1,1\n0,,2\n", None, "line 3: a row needs a value for slot"),
        ("sfn,slot,rnti\n0,1,1\n0,x,2\n", None, "line 3: 'x'"),
        ("sfn,slot,rnti\n0,1,1\n0,900,2\n", None, "line 3: the column 'slot' reaches 900"),
        ("sfn,slot,slot,rnti\n0,1,1,1\n", None, "twice, for the slot"),
        ("sfn,sf,rnti\n0,4,1\n0,8,2\n", None, "'sf' may.*sfn,subframe,user.*sfn,factor,user"),
        ("sfn,sf,slot,rnti\n0,3,1,1\n0,3,19,2\n", None, "line 3.*'slot'.*sfn,-,slot,user"),
        ("hfn,sfn,rnti\n0,2000,1\n", None, "line 2.*'hfn'"),
        ("sfn.slot,rnti\n3.9,1\n3.1,2\n3.11,3\n", None, "line 3.*slot 1, or slot 10"),
        ("sfn.slot,rnti\n3.9,1\nx,2\n", None, "line 3: 'x'"),
        ("sfn_sf,rnti\n49,1\n", None, "'sfn_sf' has no frame and slot"),
        ("frame,user\n3.1,1\n3.2,2\n", None, "line 2.*frame.slot,user"),
        ("0,12,1\n", "frame,slot:10,user", "line 1: column 2 reaches 12.*slot:20"),
        ("2000,1\n", "frame:1024,user", "line 1.*does not wrap"),
        ("soon,1\n", "time:1,user", "line 1: 'soon'"),
        ("0,1,1\n", "frame,slot:0,user", "as in slot:20"),
        ("0,1,1\n", "tti,slot,user", "goes with a frame"),
        ("0,1\n", "time,user", "length of a slot"),
        ("0,1\n", "time:0.0,user", "length of a slot"),
        ("0,1\n", "frame,user:2", "nothing after a colon"),
    ],
)
def test_bad_logs(saved, text, columns, words):
    with pytest.raises(InputError, match=words):
        read_trace(saved(text), USERS, columns)


@pytest.mark.parametrize(
    "heading", ["spreading factor (SF)", "SF (spreading factor)", "SpreadingFactor", "sf", "DL_SF"]
)
def test_factors_under_any_heading(saved, heading):
    path = saved(f"frame,user,{heading}\n" + lines((t // 6, t % 6 + 1, 8) for t in range(120)))
    trace = read_trace(path, USERS, with_factors=True)
    assert trace.factors == {user: dict.fromkeys(range(20), 8) for user in range(1, 7)}
    assert "mix" not in trace.read_as
    said = read_trace(path, USERS).read_as
    assert f"Ignored: {heading} (a spreading factor, but the cell has no tree pool)" in said


@pytest.mark.parametrize(
    ("text", "factors", "words"),
    [
        ("frame,user,factor\n0,1,\n1,1,\n", {}, "from the mix in 2 of 2 rows"),
        ("frame,user,sf\n0,1,16\n1,1,NaN\n2,1\n", {1: {0: 16}}, "from the mix in 2 of 3 rows"),
        ("frame,user\n0,1\n", {}, "all factors from the mix"),
        ("sfn,sf,rnti,factor\n1023,9,1,8\n0,0,1,16\n", {1: {0: 8, 1: 16}}, "wraps once"),
    ],
)
def test_it_says_where_factors_come_from(saved, text, factors, words):
    trace = read_trace(saved(text), USERS, with_factors=True)
    assert trace.factors == factors
    assert words in trace.read_as
