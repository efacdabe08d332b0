"""One vocabulary of headings."""

import pytest

from protocol.support.headings import Quantity, Unit, read_heading

NAMES = {
    Quantity.USER: "user|UE id|ueId|Mobile No.|speaker|user_name",
    Quantity.RNTI: "rnti|C-RNTI|ue_rnti",
    Quantity.SUBSCRIBER: "IMSI|supi|UE IMSI",
    Quantity.CELL: (
        "cell|cellId|CELL_ID|PCI|physCellId|eNB|gNB-DU|gnb_id|sector|bs|ccId|run|home cell"
    ),
    Quantity.START: "start|onset|start_frame|startTime|t_start|begin (s)",
    Quantity.DURATION: "duration|dur|Duration (ms)|n_frames|numFrames|length_frames|frame count",
    Quantity.END: "end|stop|until|end_frame|endframe|frame_end|End Time (s)",
    Quantity.LAST: "last|last_frame",
    Quantity.MAYBE_DURATION: (
        "length|len|frame_duration|spurt|burst_len|hold time|talk_time|repetitions"
    ),
    Quantity.GEOMETRY: "geometry|G|geometry_dB|Geometry (linear)|G-factor|dB|DL geometry [dB]",
    Quantity.PLACE: "x|y|distance_m|Distance (km)|lat",
    Quantity.OTHER: "mcsTb2|rb_end|packet_length|len (bytes)|pathloss_db|cell_load|rsrp_dbm",
    Quantity.UNKNOWN: "weather|geometry_std_db|geometry_dbm",
}


@pytest.mark.parametrize("quantity", NAMES, ids=lambda quantity: quantity.name)
def test_what_a_heading_names(quantity):
    headings = NAMES[quantity].split("|")
    assert {text: read_heading(text).quantity for text in headings} == dict.fromkeys(
        headings, quantity
    )


def test_units():
    units = [read_heading(text).unit for text in ("duration_ms", "geometrydB", "g_lin", "end")]
    assert units == [Unit.MILLISECONDS, Unit.DB, Unit.LINEAR, None]
