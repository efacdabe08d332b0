"""Who a row of a trace is about, and how long it lasts: used or refused, and never ignored."""

import random
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

import walsh_lab as lab
from protocol.support.errors import InputError
from trace_checks import USERS, frames_by_user, offered_flags, turn
from walsh_lab.studies.compare.command import compare
from walsh_lab.traces.trace_file import read_trace

SPURTS = {1: set(range(70)), 2: set(range(60, 130))}


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("frame,duration,user\n5,70,1\n65,70,2\n", None),
        ("UE;start_frame;n_frames\n2;65;70\n1;5;40\n1;30;45\n", None),
        ("start_frame,frames,user\n5,70,1\n65,70,2\n", None),
        ("frame,end,user\n5,75,1\n65,135,2\n", None),
        ("first_frame,last_frame,user\n5,74,1\n65,134,2\n", None),
        ("frame,end,duration,user\n5,75,70,1\n65,135,70,2\n", None),
        ("sfn,slot,duration_slots,rnti\n0,9,70,1\n6,9,70,2\n", None),
        ("# frame duration user\n5 70 1\n65 70 2\n", None),
        ("5,70,ann\n65,70,bob\n", "frame,duration,user"),
        ("5,1400,1\n65,1390,2\n", "frame,duration:20,user"),
        ("a,b,c\n0.1,1.4,1\n1.3,1.4,2\n", "time:0.02,duration,user"),
        ("12:00:00.1,12:00:01.5,1\n12:00:01.3,12:00:02.7,2\n", "time:0.02,end,user"),
        (";; a meeting\n" + turn(0.1, 1.4, "7") + turn(1.3, 1.4, "0"), None),
        (
            "SPKR-INFO m 1 <NA> <NA> <NA> unknown A <NA>\n"
            + turn(0, 1.4, "A")
            + turn(1.2, 1.39, "B"),
            None,
        ),
    ],
)
def test_a_row_lasts_as_long_as_it_says(saved, text, columns):
    trace = read_trace(saved(text), USERS, columns)
    assert (trace.frames, frames_by_user(trace)) == (130, SPURTS)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("frame,length,user\n5,70,1\n65,70,2\n", "'length' may say how long"),
        ("frame,user,hold\n5,1,70\n65,2,70\n", "'hold' may say how long"),
        ("frame,duration_ms,user\n5,1400,1\n65,1400,2\n", "may not be in the unit"),
        ("frame,end_time,user\n5,75,1\n65,135,2\n", "may not be in the unit"),
        ("sfn,slot,duration,rnti\n0,9,70,1\n6,9,70,2\n", "may not be in the unit"),
        ("start,end,speaker\n0.1,1.5,a\n1.3,2.7,b\n", "for seconds"),
        ("start_ms,duration_ms,user\n100,1400,1\n1300,1400,2\n", "do not include"),
    ],
)
def test_a_doubtful_length_is_refused_and_the_first_flag_offered_reads_it(saved, text, words):
    flag = offered_flags(saved(text), words)[0]
    assert frames_by_user(read_trace(saved(text), USERS, flag)) == SPURTS


@given(
    st.lists(st.tuples(st.integers(0, 999), st.integers(1, 300), st.sampled_from("ab")), min_size=1)
)
def test_speech_against_exact_arithmetic(tmp_path_factory, turns):
    path = tmp_path_factory.mktemp("rttm") / "talk.rttm"
    path.write_text("".join(turn(start / 100, length / 100, who) for start, length, who in turns))
    first, names = min(turns)[0], list(dict.fromkeys(who for _, _, who in turns))
    expected = {}
    for start, length, who in turns:
        frames = {Fraction(tick - first, 3) // 1 for tick in range(start, start + length)}
        expected.setdefault(names.index(who) + 1, set()).update(frames)
    assert frames_by_user(read_trace(path, USERS, frame_s=0.03)) == expected


def test_speech_is_read_at_the_cells_frame_length(saved):
    workload = lab.Workload(trace=saved(turn(0, 2, "A") + turn(1, 2, "B")))
    for frame_ms, frames in ((20, 150), (10, 300)):
        cell = lab.cell_of([(2, 1)]).changed(frame_ms=frame_ms)
        (row,) = lab.compare(cell, workload, rows="full-blind").records()
        assert (row["frames"], row["frame_loss"]) == (frames, 0.25)


@pytest.mark.parametrize("heading", ["cellId", "PCI", "gNB", "sector", "ccId", "run"])
def test_cells_are_listed_until_one_is_chosen(saved, heading):
    path = saved(f"{heading},frame,rnti\n4,0,1\n9,0,1\n9.0,1,2\n4,2,77\n")
    (merging,) = offered_flags(path, f"'{heading}'.*cells: 4, 9. Choose one, as in --trace-cell 4")
    assert merging == "-,frame,user"
    trace = read_trace(path, USERS, cell="9")
    assert frames_by_user(trace) == {1: {0}, 2: {1}}
    assert f"{heading} (only the rows of 9)" in trace.read_as
    offered_flags(path, "'5': in .* has 4, 9", cell="5")


def test_the_command_chooses_a_recording(saved, capsys):
    path = saved(turn(0, 1, "A", "one") + turn(0, 0.2, "A", "two"))
    with pytest.raises(InputError, match="one, two"):
        compare(trace=path, n=2, k=1)
    compare(trace=path, trace_cell="two", n=2, k=1, scheme=["bitmap"], workers=1)
    assert "as 10 frames and 1 user" in capsys.readouterr().out


def test_a_cell_may_take_two_columns(saved):
    path = saved("cell,cc,frame,ue\n1,0,0,1\n1,1,0,2\n2,0,0,3\n")
    offered_flags(path, "cells: 1/0, 1/1, 2/0")
    assert frames_by_user(read_trace(path, USERS, cell="1/1")) == {2: {0}}


def test_an_rnti_that_changes_hands_is_refused(saved):
    path = saved("imsi,frame,rnti\n0,0,1\n3,1,1\n4,2,1\n")
    by_rnti, by_imsi = offered_flags(path, "line 4.*disagree about who is who")
    assert (by_rnti, by_imsi) == ("-,frame,user", "user,frame,-")


def test_a_column_of_one_value_is_no_switch(saved):
    rows = [f"0.00{t}\t1\t{t + 10}\t3\t{t}\t{t}\t28\t0\t0\n" for t in (1, 2)]
    text = "% time\tcellId\tIMSI\tframe\tsframe\tRNTI\tmcsTb1\tmcsTb2\tccId\n" + "".join(rows)
    assert frames_by_user(read_trace(saved(text), USERS)) == {1: {0}, 2: {1}}


@pytest.mark.parametrize(
    "names",
    [
        ("zoe", "ann b"),
        ("192.0.2.9", "192.0.2.1"),
        ("00:11:22:33:44:55", "2001::1"),
        ("ue9", "ue1"),
    ],
)
def test_names_are_numbered_in_order_of_appearance(saved, names):
    first, second = names
    trace = read_trace(saved(f"frame,user\n1,{first}\n0,{second}\n2,{first}\n"), [31, 30])
    assert frames_by_user(trace) == {30: {1, 2}, 31: {0}}
    assert f"{first} is 30, {second} is 31" in trace.read_as


def test_a_packet_capture(saved):
    dice, hosts = random.Random(0), [f"192.0.2.{host}" for host in (5, 3, 8)]
    packets = [(0, hosts[0]), (1, hosts[1]), (2, hosts[2])]
    packets += sorted((dice.randrange(3, 900), dice.choice(hosts)) for _ in range(99))
    lines = [
        f'"{n}","{ms / 1000:.6f}","192.0.2.1","{host}","UDP","98","5004 > 5004, Len=56"\n'
        for n, (ms, host) in enumerate(packets, 1)
    ]
    path = saved(
        '"No.","Time","Source","Destination","Protocol","Length","Info"\n' + "".join(lines)
    )
    trace = read_trace(path, USERS, offered_flags(path, "for seconds")[0])
    assert frames_by_user(trace) == {
        user: {ms // 20 for ms, to in packets if to == host} for user, host in enumerate(hosts, 1)
    }


def test_numbers_outside_the_cell_can_be_taken_as_names(saved):
    path = saved("frame,rnti\n0,17921\n1,61\n")
    (flag,) = offered_flags(path, "no user 17921")
    assert frames_by_user(read_trace(path, USERS, flag)) == {1: {0}, 2: {1}}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("frame,user\n0,ann\n1,2\n", "line 3: '2' is a number, but the users above are names"),
        ("frame,user\n0,ann\n1,Ann\n", "line 3: 'Ann' and 'ann' may be one user or two"),
        ("frame,user\n0,zo\u00eb\n1,zoe\u0308.\n", "line 3.*may be one user or two"),
        ("frame,user\n0,ann\n1,N/A\n", "line 3: 'N/A' names no user"),
        ('frame,user\n0,"ann, bob"\n', "line 2.*several users"),
        ("0,on\n1,off\n", "holds no users"),
        ("frame,user\n" + "".join(f"0,u{n}\n" for n in range(9)), "names 9 users.*-n 9"),
        ("frame,end,user\n5,5,1\n", "line 2: this row ends where it starts.*frame,last,user"),
        ("frame,end,user\n5,4,1\n", "line 2: this row ends before"),
        ("frame,duration,user\n5,,1\n6,1,2\n", "line 2: a row needs a value for duration"),
        ("frame,duration,user\n5,0.5,1\n", "line 2: '0.5'"),
        ("frame,duration,end,user\n0,2,2,1\n0,2,3,2\n", "line 3.*disagree"),
        ("frame,duration,user\n0,99999999999,1\n", "line 2.*spans over"),
        ("frame,duration,user\n" + "0,9000000,1\n" * 3, "line 4.*add up to over"),
        ("sfn,slot,end,rnti\n0,1,5,1\n", "is an end"),
        (turn(0, 1, "A") + turn(1, -1, "B"), "line 2: '-1' is not a duration"),
        (turn(0, 1, "A") + "SPEAKER m 1 2\n", "line 2: a turn has 8 to 10 fields"),
        (turn(0, 1, "A") + "SPEEKER m 1 2\n", "line 2: 'SPEEKER'"),
        (turn(0, 1, "<NA>"), "line 1: '<NA>' names no user"),
    ],
)
def test_refusals(saved, text, words):
    with pytest.raises(InputError, match=words):
        read_trace(saved(text), USERS)
