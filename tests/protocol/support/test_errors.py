"""Errors that carry their place as fields."""

import pickle

import pytest

from bs_daemon.table_files.by_rows import Undecided
from bs_daemon.table_files.reading import Mismatch
from protocol.support.errors import InputError, SourceError
from protocol.support.sheet import whole_number


@pytest.mark.parametrize("kind", [InputError, SourceError, Mismatch, Undecided])
def test_a_text_alone_is_the_whole_message(kind):
    assert kind("text").args == ("text",)


@pytest.mark.parametrize("kind", [SourceError, Mismatch, Undecided])
def test_the_message_and_the_fields_survive_pickling(kind):
    error = kind("user 3", "t.csv", 7, value="3", also_on=2)
    copy = pickle.loads(pickle.dumps(error))
    assert type(copy) is kind
    assert str(copy) == "t.csv, line 7: user 3 is on line 2 too"
    assert vars(copy) == vars(error)


def test_a_bad_cell_gives_its_place_and_value():
    with pytest.raises(SourceError) as caught:
        whole_number("1.5", "t.csv", 4)
    error = caught.value
    assert (error.source, error.line, error.value) == ("t.csv", 4, "1.5")
    assert error.message_at("row 2") == "t.csv, row 2: '1.5' is not a whole number from 0 up"
