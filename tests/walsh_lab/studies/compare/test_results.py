"""Stored results."""

import pytest

from processes import ROOT
from protocol.support.errors import InputError
from walsh_lab.result import csv_text
from walsh_lab.studies.compare.result import read_comparison


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"version":1', '"version":2', "version 1"),
        ('"low":68.0', '"low":99.0', "out of order"),
        ('"rows":["', '"rows":["x', "table"),
    ],
)
def test_damaged_results_are_refused(tmp_path, old, new, words):
    stored = (ROOT / "tests" / "stored" / "v1" / "comparison.json").read_text()
    (tmp_path / "results.json").write_text(stored.replace(old, new))
    with pytest.raises(InputError, match=f"results.json.*{words}"):
        read_comparison(tmp_path / "results.json")


def test_csv_text_is_not_a_formula():
    assert "'=1+1,-2" in csv_text([{"name": "=1+1", "ebn0": -2}])
