"""For the examples in docstrings and in docs/. The fixtures of the tests are in tests/."""

import pytest


@pytest.fixture(autouse=True)
def _examples_write_to_an_empty_folder(request, monkeypatch):
    if isinstance(request.node, pytest.DoctestItem):
        monkeypatch.chdir(request.getfixturevalue("tmp_path"))
