"""Only a whole heading names a role."""

import pytest

from walsh_lab.traces.headings import Role, read_heading

NAMES = {
    Role.USER: "user|UE id|ueId|Mobile No.",
    Role.USER_NAME: "speaker|user_name",
    Role.RNTI: "rnti|C-RNTI|ue_rnti",
    Role.SUBSCRIBER: "IMSI|supi|UE IMSI",
    Role.CELL: "cell|cellId|CELL_ID|PCI|physCellId|eNB|gNB-DU|gnb_id|sector|bs|ccId|run|home cell",
    Role.START: "start|onset|start_frame|startTime|t_start|begin (s)",
    Role.DURATION: "duration|dur|Duration (ms)|n_frames|numFrames|length_frames|frame count",
    Role.END: "end|stop|until|end_frame|endframe|frame_end|End Time (s)",
    Role.LAST: "last|last_frame",
    Role.LENGTH: "length|len|frame_duration|spurt|burst_len|hold time|talk_time|repetitions",
    Role.AUTO: "rb_end|packet_length|len (bytes)|cell_load|target_cell|burst_id|end_to_end",
}


@pytest.mark.parametrize("role", NAMES)
def test_what_a_heading_names(role):
    headings = NAMES[role].split("|")
    assert {text: read_heading(text).role for text in headings} == dict.fromkeys(headings, role)


def test_units():
    units = [read_heading(text)[1:] for text in ("duration_ms", "endframe", "dur (TTIs)", "end")]
    assert units == [(1e-3, None), (None, Role.FRAME), (None, Role.TTI), (None, None)]
