"""Values as people write them."""

import pytest

import walsh_lab as lab
from processes import ROOT
from processes import lab as command
from protocol.support.shares import parse_shares

TREE = lab.read_settings(ROOT / "examples" / "tree.toml")


@pytest.mark.parametrize(
    "text", ["40,30,20,5,5", "40%,30%,20%,5%,5%", "[40 %, 30 %, 20, 5, 5]", "0,4;0,3;0,2;0,05;0,05"]
)
def test_percentages_are_shares(text):
    assert parse_shares("--mix", text) == (0.4, 0.3, 0.2, 0.05, 0.05)


@pytest.mark.parametrize(
    ("text", "words"), [("40%,30%", "sum to 70"), (".5%,.5%", "sum to 1$"), ("3,1", "sum to 4")]
)
def test_shares_that_do_not_add_up(text, words):
    with pytest.raises(lab.InputError, match=words):
        parse_shares("--mix", text)


@pytest.mark.parametrize("mix", [[50, 25, 15, 10], "50%,25%,15%,10%", ["50%", "25%", "15%", "10%"]])
def test_percentages_in_a_config(mix):
    assert TREE.changed(mix=mix).pool[0].mix == [0.5, 0.25, 0.15, 0.1]


def test_percentages_and_mappings_in_the_library():
    keys = {"slots": 30, "policy": "first-fit", "designed_users": 0}
    listed = lab.pdcch(candidates=[6, 6, 4, 0, 0], mix=[0.5, 0.3, 0.2, 0, 0], **keys)
    assert lab.pdcch(candidates={4: 4, 1: 6, 2: 6}, mix={1: 50, 2: 30, 4: 20}, **keys) == listed
    assert lab.Workload(mix=[75, 25]) == lab.Workload(mix=(0.75, 0.25))
    for bad in ({1: 6, 3: 6}, {1, 2, 4, 6, 8}):
        with pytest.raises(lab.InputError, match="levels 1, 2, 4, 8, 16"):
            lab.pdcch(candidates=bad, **keys)
    with pytest.raises(lab.InputError, match="a list of numbers"):
        lab.Workload(mix={1: 0.5, 0: 0.5})


@pytest.mark.parametrize(
    "call",
    [
        lambda: lab.build_table(10, 5, "sparse", 2, seed=-1),
        lambda: lab.plan(10, 5, 0.4, most_l=2, seed=-1),
        lambda: lab.pdcch(slots=1, seed=-1),
        lambda: lab.compare(lab.cell_of([(4, 2)]).changed(air="chips"), frames=1, seed=-1),
    ],
)
def test_a_negative_seed(call):
    with pytest.raises(lab.InputError, match="seed = -1: give a whole number from 0"):
        call()


@pytest.mark.parametrize(("name", "words"), [("hinted:99", "too large.*64"), ("Hinted:0", "small")])
def test_a_hint_out_of_range(name, words):
    cell = lab.cell_of([(4, 2)])
    for call in (
        lambda: cell.changed(scheme=name),
        lambda: lab.compare(cell, rows=[name]),
        lambda: lab.sweep(scheme=name),
    ):
        with pytest.raises(lab.InputError, match=words):
            call()


@pytest.mark.parametrize("arguments", [["compare", "--scheme", "bitmap"], ["load", "--users", 4]])
def test_a_command_says_how_it_read_its_trace(processes, saved, arguments):
    trace = saved("frame,user,rssi\n0,1,-70\n2,2,-71\n", "log.csv")
    text = command(processes, *arguments, "--trace", trace)
    assert all(words in text for words in ("log.csv", "3 frames", "2 users", "rssi"))
