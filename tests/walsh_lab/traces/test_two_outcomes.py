"""A trace is read rightly or refused with the cause, and following a refusal misreads nothing."""

import pytest

from protocol.support.errors import InputError
from trace_checks import USERS, frames_by_user, offered_flags, turn
from walsh_lab.traces.trace_file import read_trace

ROWS = [(0, 2), (0, 3), (1, 1), (2, 2), (2, 4), (3, 1), (4, 3), (5, 2), (5, 4), (6, 1)]
PLAIN = {1: {1, 3, 6}, 2: {0, 2, 5}, 3: {0, 4}, 4: {2, 5}}
SIZES = [90, 1400, 52, 640, 90, 52, 700, 1400, 64, 333]
BITS = [1, 0, 0, 1, 1, 0, 1, 0, 1, 1]


def read(path, columns=None, **options):
    return frames_by_user(read_trace(path, USERS, columns, **options))


def beside(heading, values):
    rows = zip(ROWS, values, strict=True)
    return f"frame,user,{heading}\n" + "".join(f"{f},{u},{value}\n" for (f, u), value in rows)


@pytest.mark.parametrize(
    ("headings", "values"),
    [
        ("freq_offset burst_id length len period target_cell neighbor_pci Ior/Ioc zelle", SIZES),
        ("last_active last_seen end_to_end symbol_duration direction to offset", SIZES),
        ("pci cell duration last end direction vad", [""] * 10),
        ("pci", ["", "NA", *"77777777"]),
        ("last last_active last_frame", [max(0, frame - 2) for frame, _ in ROWS]),
        ("user_name speaker", ["dcba"[user - 1] for _, user in ROWS]),
        ("ndi crc_ok is_retx rv indoor shadowed", BITS),
        ("note", ["start", *[""] * 8, "end"]),
        ("note", ['"two\nlines"', '"a\n\n# b\n7,1\nc"', *"abcdefgh"]),
        ("note", ['"never closed', *"abcdefghi"]),
    ],
)
def test_a_harmless_column_changes_nothing(saved, headings, values):
    for heading in headings.split():
        assert read(saved(beside(heading, values))) == PLAIN, heading


@pytest.mark.parametrize(
    "above",
    [
        *("# call end", "# frame end", "# user activity", "% cell duration", "Voice calls"),
        *("Calls of Monday, site 4, second floor", "Var1,Var2", "V1,V2", "Column1,Column2"),
    ],
)
def test_a_line_above_bare_rows_changes_nothing(saved, above):
    assert read(saved(above + "\n" + "".join(f"{f},{u}\n" for f, u in ROWS))) == PLAIN


@pytest.mark.parametrize("heading", ["DL/UL", "mode", "channel", "x", ""])
@pytest.mark.parametrize(
    ("down", "up"),
    [("DL", "UL"), ("downlink", "Uplink"), ("PDSCH", "PUSCH"), ("D", "U"), ("C-RNTI", "RA-RNTI")],
)
def test_directions_are_kept_apart_under_any_heading(saved, heading, down, up):
    rows = [f"{frame},1,{down}\n" for frame in range(80)] + [f"79,2,{up}\n", f"80,3,{up.lower()}\n"]
    path = saved(f"frame,rnti,{heading}\n" + "".join(rows))
    assert offered_flags(path, f"(?i)apart: {down}, {up}. Choose one") == []
    assert read(path, cell=down) == {1: set(range(80))}
    assert read(path, cell=up) == {2: {0}, 3: {1}}


def test_a_numbered_direction_needs_its_heading(saved):
    path = saved("direction,frame,rnti\n0,0,1\n1,0,2\n")
    assert offered_flags(path, "'direction' keeps the rows apart: 0, 1") == []


@pytest.mark.parametrize("spell", [str, hex, "0x{:04X}".format, "{:04x}".format, float])
@pytest.mark.parametrize("nobody", [0, 0xFFF4, 0xFFFD, 0xFFFE, 0xFFFF])
def test_a_reserved_rnti_is_no_user(saved, spell, nobody):
    rntis = [nobody, 0x4601, 0x4777, nobody, 0x4601]
    path = saved("tti,rnti\n" + "".join(f"{t},{spell(rnti)}\n" for t, rnti in enumerate(rntis)))
    (flag,) = offered_flags(path, "no user")
    trace = read_trace(path, USERS, flag)
    assert frames_by_user(trace) == {1: {1, 4}, 2: {2}}
    assert "Left out: 2 rows for no single user" in trace.read_as


def test_who_counts_as_a_broadcast(saved):
    assert read(saved("0,65535\n0,70\n1,0x46\n2,0\n"), "frame,rnti:names") == {1: {0, 1}}
    assert read(saved("frame,ue\n0,0xfffe\n0,2\n")) == {2: {0}}
    assert read(saved("0,65535\n1,65536\n"), "frame,user:names") == {1: {0}, 2: {1}}
    assert read(saved("0,0\n1,9\n"), "frame,user:names") == {1: {0}, 2: {1}}
    assert set(read_trace(saved("frame,rnti\n0,0\n0,1\n"), [0, 1]).by_user) == {0, 1}


@pytest.mark.parametrize(
    "nobody", ["", "NA", "Broadcast", "255.255.255.255", "224.0.0.251", "ff02::1", "Acme_0a:1b:2c"]
)
@pytest.mark.parametrize("mark", [",", "\t"])
def test_a_packet_for_no_single_host_is_left_out_and_counted(saved, nobody, mark):
    hosts = [nobody, "192.0.2.7", "192.0.2.3", nobody, "192.0.2.7"]
    rows = [f"{n + 1},{n * 0.015:.3f},{host}\n" for n, host in enumerate(hosts)]
    path = saved(("frame.number,frame.time_relative,ip.dst\n" + "".join(rows)).replace(",", mark))
    trace = read_trace(path, USERS, offered_flags(path, "for seconds")[0])
    assert frames_by_user(trace) == {1: {0, 3}, 2: {1}}
    assert "Left out: 2 rows" in trace.read_as


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("frame,ue1,ue2\n0,1,0\n1,0,1\n", None),
        ("frame,ue1,ue2\n0,1,0\n1,0,1\n", "frame,user:names,user"),
        ("frame,ue1,ue2\n0,1,\n1,,1\n", None),
        ("frame,ue1,ue2\n0,x,\n1,x,x\n", None),
        ("sfn,slot,ue1,ue2\n0,4,TRUE,FALSE\n0,5,TRUE,TRUE\n", None),
        ("frame,ann,bob\n0,1,0\n1,1,1\n", None),
        ("frame,ann,bob\n0,on,off\n1,on,on\n", "frame,user"),
        ("frame,1,2,3\n0,1,0,0\n1,1,1,0\n", None),
        ("0 1.0 0.0\n1 1.0 1.0\n", None),
    ],
)
def test_a_matrix_is_refused_with_no_flag_to_misread_it(saved, text, columns):
    assert offered_flags(saved(text), "matrix of on and off", columns=columns) == []


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (beside("vad", BITS), "may switch rows off"),
        (beside("ue_state", ["x" * bit for bit in BITS]), "may switch rows off"),
        (beside("q", ["talk" if bit else "idle" for bit in BITS]), "may switch rows off"),
        ("frame,user,q\n0,1,1\n0,2,0\n1,1,0\n1,2,0\n", "may switch rows off"),
        ("frame,user,q\n0,1,1\n2,2,1\n5,1,0\n9,2,0\n", "may switch rows off"),
        ("frame,user1,user2\n0,1,0\n1,2,3\n", "line 2: no user 0.*leave out any 0"),
        ("frame,user,cell\n0,1,5\n0,2,\n1,1,6\n", "line 3: a row needs a value in .*'cell'"),
        ("frame,user\n0,1\n1,\n", "line 3: a row needs a user"),
        ("frame,rnti\n0,65535\n", "holds no users"),
        ('frame,user,note\n0,1,"\n1,2,"\n', "line 2: a quote opens here"),
        ("0 2\n1,1\n2,1\n", "line 1"),
        ("frame,user,end (inclusive)\n0,1,5\n", "may not be in the unit"),
        ("start_time,user\n0,1\n", "for seconds"),
    ],
)
def test_refusals(saved, text, words):
    with pytest.raises(InputError, match=words):
        read(saved(text))


@pytest.mark.parametrize("heading", ["duration", "dur", "n_frames"])
def test_durations_that_overlap_are_not_frames(saved, heading):
    path = saved(beside(heading, [20] * 10))
    for flag in offered_flags(path, "line .*overlaps another of the same user"):
        assert read(path, flag) == PLAIN


def test_a_repeated_row_or_a_stated_unit_is_no_doubt(saved):
    assert read(saved("frame,user,duration\n0,1,2\n0,1,2\n2,1,1\n")) == {1: {0, 1, 2}}
    assert read(saved("frame,user,duration_frames\n0,1,2\n1,1,2\n")) == {1: {0, 1, 2}}


@pytest.mark.parametrize(
    ("text", "right"),
    [
        ("sfn,sf,rnti\n0,0,900\n0,3,901\n", {1: {0}, 2: {3}}),
        ("frame,rnti,vad\n0,900,1\n0,901,0\n1,901,1\n", {1: {0}, 2: {1}}),
        ("frame,rnti,hold,vad\n0,900,2,1\n3,900,4,0\n", {1: {0, 1}}),
        ("onset,offset,speaker\n0,0.04,a\n0.02,0.06,b\n", None),
    ],
)
def test_advice_hides_no_other_column(saved, text, right):
    path, flag = saved(text), None
    if right is None:
        flag = offered_flags(path, "for seconds")[0]
        flag = offered_flags(path, "'offset' may say how long", columns=flag)[1]
        right = {1: {0, 1}, 2: {1, 2}}
    for _ in range(3):
        try:
            read(path, flag)
        except InputError:
            flag = offered_flags(path, "give", columns=flag)[0]
    assert read(path, flag) == right


def test_rttm_channels_and_estimated_times(saved):
    turns = turn("0*", "0.04*", "A") + turn(0.02, 0.04, "A", channel=2) + turn(0.1, 0.02, "A")
    assert read(saved("Speaker turns of Monday\n" + turns)) == {1: {0, 1, 5}, 2: {1, 2}}


@pytest.mark.parametrize(
    "first",
    [
        turn(0, 1, "A").replace("SPEAKER", "SPAEKER"),
        turn(0, 1, "A").replace("SPEAKER ", ""),
        turn(0, 1, "A").replace("SPEAKER ", "SPEAKER"),
        turn(0, 1, "A").replace("SPEAKER", "TURN").replace("<NA>", "-"),
        "SPEAKER m 1 0 1 <NA> <NA> ann b <NA>\n",
        "SPKR-INFO m 1 <NA> <NA> <NA> adult A <NA> " + turn(0, 1, "A"),
    ],
)
def test_a_damaged_first_turn_is_no_title(saved, first):
    with pytest.raises(InputError, match="line 1: "):
        read(saved(first + turn(1, 1, "B")))


@pytest.mark.parametrize("text", ["n/a,ann\n1,bob\n2,ann\n", ",192.0.2.1\n1,192.0.2.2\n"])
def test_a_damaged_first_row_is_no_heading(saved, text):
    with pytest.raises(InputError, match="line 1: "):
        read(saved(text), "time:1,user")


def test_a_slip_in_a_cells_name_loses_no_row(saved):
    path = saved("frame,user,mode\n0,1,DL.\n0,2,UL\n1,1,dl\n2,1,DL\n")
    assert read(path, cell="DL") == {1: {0, 1, 2}}
