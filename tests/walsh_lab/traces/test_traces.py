"""Traces as people save them."""

import random

import pandas as pd
import pytest

import walsh_lab as lab
from exports import savetxt
from ms_client.mobile.traffic import Trace
from protocol.support.errors import InputError
from walsh_lab.traces.trace_file import read_trace


@pytest.mark.parametrize(
    "text",
    [
        "5,1\n5,2\n8,2\n",
        "frame,UE,is_active\n5,1,yes\n5,2,Yes\n6,1,no\n8,2,yes\n",
        "frame,user\n5,1,2\n8,2\n",
        'frame,users\n5,"[1, 2]"\n8,2\n',
        "frame,user1,user2\n5,1,2\n8,2,\n",
        "# made on Monday\n# ue,frame\n1,5\n2,5\n2,8\n",
        '"frame" "user"\n"1" 5 1\n"2" 5 2\n"3" 8 2\n',
        "slot,rnti,rssi\n5,0x1,-70\n5,0x2,0\n8,0x2,-71\n",
        pd.DataFrame([[5, 1], [5, 2], [8, 2]]).to_csv(),
        pd.DataFrame({"user": [1, 2, 2], "frame": [5, 5, 8]}).to_string(),
        "My trace, March\n\nUSER;Frame No\n2;8\n1;5\n;\n2;5\n2;5\n",
        pd.DataFrame({"frame": [5.0, 5, 8], "user": [1, 2, 2], "note": "a, b"}).to_csv(),
        savetxt([[1, 5], [2, 5], [2, 8]], header="user frame"),
        "frame\tuser\tactive\n5\t1\tTRUE\n5\t2\t1\n6\t1\t0\n8\t2\t1\n",
    ],
)
def test_traces(saved, text):
    trace = read_trace(saved(text), {1, 2})
    assert (trace.frames, trace.by_user) == (4, {1: {0: 0b0001}, 2: {0: 0b1001}})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("frame,user\n0,1\n1,x\n", "line 3: 'x'"),
        ("frame,user\n0,1\n\n1\n", "line 4: a row needs"),
        ("0,1\n1.5,1\n", "line 2: '1.5'"),
        ("frame,user\n#N/A,1\n1,1\n", "line 2: '#N/A'"),
        ("x,1\n1,1\n", "line 1: 'x'"),
        ("0;1\n1.000;1\n", "line 2.*thousands"),
        ("0,7\n", "line 1: no user 7"),
        ("0,1,1\n", "line 1: more than two"),
        ("who,when\n1,0\n", "line 1: the headings"),
        ("0,1\n99999999999,1\n", "line 2.*spans"),
        ("frame,user\n", "no rows"),
        ("frame,user,vad\n0,1,1\n1,1,0\n", "'vad'.*frame,user,active.*frame,user,-"),
        ("frame,user,event\n0,1,start\n9,1,stop\n", "'event'"),
        ("0,1\n10,1\n11,2\n", "--trace-header"),
        ("frame,user\n1,1,2\n2,2,1\n", "frame,user or .*-,frame,user"),
        ("# who,frame\n1,2\n", "line 1: the headings"),
    ],
)
def test_bad_traces(saved, text, words):
    with pytest.raises(InputError, match=words):
        read_trace(saved(text), {1, 2})


def test_flags_settle_it(saved):
    assert read_trace(saved("0,1\n10,1\n11,2\n"), {1, 2}, header=True).frames == 2
    assert read_trace(saved("0,1\n10,1\n11,2\n"), {1, 2}, header=False).frames == 12
    found = read_trace(saved("who,vad,when\n1,1,0\n2,0,1\n"), {1, 2}, "user,active,frame")
    assert (found.frames, found.by_user) == (2, {1: {0: 1}})


@pytest.mark.parametrize("scheme", lab.SCHEMES)
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"construction": "lte-hash", "l": 2, "sticky": True, "refresh_frames": 4},
        {"max_wait": 5},
    ],
)
def test_cutting_silences_short_changes_no_count(scheme, keys):
    dice = random.Random(1)
    blocks = {user: {index: dice.getrandbits(9) for index in (0, 3, 4, 9)} for user in range(1, 8)}
    settings = lab.cell_of([(7, 3)]).changed(scheme=scheme, **keys)
    options = lab.ReceiverOptions(early_stop=bool(keys))
    experiment = lab.Experiment(settings, Trace(600, blocks), 701, options)
    quick, plain = lab.simulate(experiment), lab.simulate(experiment, watcher=lambda event: None)

    def counted(marks):
        apart = ("cpu", "timed", "udp", "repeated")
        return [{k: v for k, v in mark.items() if not k.startswith(apart)} for mark in marks]

    assert quick.counts["repeated_frames"] > 350
    assert counted(quick.marks + quick.cycle_marks) == counted(plain.marks + plain.cycle_marks)
    assert quick.by_user == plain.by_user


def test_a_long_sparse_trace_runs_few_frames(saved):
    result = lab.compare(lab.cell_of([(4, 2)]), lab.Workload(trace=saved("1,1\n9999999,2\n")))
    for row in result.records():
        assert (row["frames"], row["delivered"]) == (9_999_999, 2)
        assert row["frames"] - row["repeated_frames"] < 100
