"""A program written against any release keeps working. Its examples run as doctests too."""

import inspect
import json
import subprocess
import sys
from functools import reduce
from importlib import import_module

import pytest

from processes import ROOT
from protocol.moved.table import MOVED

RELEASED = {
    (names.parent.name, path): entries
    for names in sorted((ROOT / "tests" / "stored").glob("*/names.json"))
    for path, entries in json.loads(names.read_text()).items()
}


def in_a_new_process(code):
    subprocess.run([sys.executable, "-c", code], check=True, timeout=60)


@pytest.mark.parametrize(("release", "path"), RELEASED)
def test_every_name_is_there_and_takes_its_arguments(release, path):
    module = import_module(path)
    for entry in RELEASED[release, path]:
        name, _, arguments = entry.rstrip(")").partition("(")
        found = reduce(getattr, name.split("."), module)
        if release == "v1" and path in MOVED:
            assert found == reduce(getattr, name.split("."), import_module(MOVED[path]))
        if arguments:
            now = inspect.signature(found).parameters.values()
            if hasattr(found, "model_fields"):  # its signature has the fields, by keyword
                now = [parameter for parameter in now if parameter.name in found.model_fields]
            now = [parameter for parameter in now if parameter.name not in ("self", "cls")]
            before = arguments.split(", ")
            assert [parameter.name for parameter in now[: len(before)]] == before, entry
            for added in now[len(before) :]:
                assert added.default is not added.empty or added.kind == added.VAR_KEYWORD, entry


def test_every_way_of_importing_an_old_path():
    in_a_new_process(
        "from bs_daemon.station import Station, Broadcast\n"
        "from bs_daemon.cell import *; plan_cell\n"
        "from protocol import limits\n"
        "import ms_client.tuner, bs_daemon, pickle\n"
        "from ms_client.mobile import pool_listener\n"
        "assert ms_client.tuner is pool_listener\n"
        "assert ms_client.tuner.Tuner is pool_listener.PoolListener\n"
        "assert bs_daemon.gate.Gate is pickle.loads(b'cbs_daemon.gate\\nGate\\n.')\n"
    )


def test_paths_under_a_package_that_has_moved_and_names_that_left_a_module():
    in_a_new_process(
        "import walsh_lab.studies.pdcch.gnb.oai, pickle\n"
        "from walsh_lab.nr.gnb import oai\n"
        "assert walsh_lab.studies.pdcch.gnb.oai is oai\n"
        "from walsh_lab.studies.pdcch import trial\n"
        "assert trial.Trial is trial.SlotTrial\n"
        "from bs_daemon.tables.files.table_file import parse_table\n"
        "from protocol.air.control import *; write_blocks, blocks_needed\n"
        "import walsh_lab.cli; walsh_lab.commands.compare.report, walsh_lab.studies.planner.plan\n"
        "stored = b'cwalsh_lab.studies.results\\nComparison\\n.'\n"
        "assert pickle.loads(stored) is walsh_lab.Comparison\n"
    )


def test_an_old_name_of_a_module_that_another_importer_loaded():
    in_a_new_process(
        "import ms_client.run, sys\n"
        "from importlib.machinery import PathFinder\n"
        "sys.meta_path.insert(0, PathFinder)\n"
        "import ms_client.run.reporter\n"
        "from ms_client.narrator import Narrator\n"
    )
