"""A scenario means the same from flags and from keywords, and nothing in it is without effect."""

import hashlib
import json
from dataclasses import replace

import pytest
from typer.main import get_command

import walsh_lab as lab
from bs_daemon.cli import app as daemon
from bs_daemon.cli import serve
from bs_daemon.flags import PoolFlags, PowerFlags
from walsh_lab.cli import app
from walsh_lab.load.command import load
from walsh_lab.scenario.execution import Execution
from walsh_lab.scenario.inputs import scenario_of
from walsh_lab.scenario.scenario import Scenario
from walsh_lab.studies.capacity.command import capacity
from walsh_lab.studies.compare.command import compare
from walsh_lab.studies.sweep.command import sweep

SMALL = lab.cell_of([(7, 3)])
POOL = '[[pool]]\nusers = "1-3"\ncodes = "8-9"\n'


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def counts(document):
    keys = ("sent", "blocked", "signalling_bits", "decode_attempts")
    return {name: [own[key] for key in keys] for name, own in document["schemes"].items()}


def test_flags_and_keywords_give_the_same_counts(capsys):
    flags = {"max_wait": 2, "geometry": "hex", "coverage": 0.9, "activity": 0.6, "seed": 5}
    compare(n=7, k=3, scheme=["bitmap,sparse:2"], frames=48, workers=1, as_json=True, **flags)
    cell = SMALL.changed(max_wait=2).with_power(geometry="hex", coverage=0.9)
    rows = ["bitmap", "sparse:2"]
    lab.compare(cell, lab.Workload(activity=0.6), rows=rows, frames=48, seed=5).save("same.json")
    lab.compare(cell, lab.Workload(activity=0.6), rows=rows, frames=48, seed=6).save("other.json")
    with open("same.json") as same, open("other.json") as other:
        by_flags = counts(json.loads(capsys.readouterr().out))
        assert by_flags == counts(json.load(same)) != counts(json.load(other))


def test_the_station_and_the_mobiles_agree_whichever_has_the_geometry():
    far = lab.ReceiverOptions(geometry=3, profile="two-path")
    by_receiver = Scenario(SMALL, receiver=far)
    by_cell = Scenario(SMALL.with_power(geometry=3, profile="two-path"))
    assert (by_receiver.cell, by_receiver.receiver) == (by_cell.cell, by_cell.receiver)
    assert replace(by_cell) == by_cell


def test_it_lists_each_file_with_the_digest_of_its_content(tmp_path):
    texts = {
        "cell.toml": f'[power]\ngeometry = "places.csv"\n{POOL}table = "named.csv"',
        "places.csv": "user,geometry_db\n1,3\n2,4\n3,5\n",
        "named.csv": "1,0\n1,1\n0,1\n",
        "mine.csv": "1,1\n1,1\n0,1\n",
        "trace.csv": "frame,user\n0,1\n1,2\n",
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    files = scenario_of("cell.toml", lab.Workload(trace="trace.csv"), "mine.csv").files()
    listed = {path.name: digest for path, digest in files.items() if path.name in texts}
    assert listed == {name: hashlib.sha256(t.encode()).hexdigest() for name, t in texts.items()}


def test_an_execution_keeps_the_order_and_reports_each_job():
    seen = []
    execution = Execution(workers=2, progress=lambda *both: seen.append(both))
    assert execution.map(abs, [-3, 1, -2]) == [3, 1, 2]
    assert seen == [(0, 3), (1, 3), (2, 3), (3, 3)]


@pytest.mark.parametrize("name", ["bs-daemon", "compare", "capacity", "sweep", "load"])
def test_each_command_has_a_flag_for_each_key(name):
    command = get_command(daemon) if name == "bs-daemon" else get_command(app).commands[name]
    assert {*PoolFlags._fields, *PowerFlags._fields} <= {own.name for own in command.params}


@pytest.mark.parametrize(
    ("name", "plain"), [("bitmap+sticky", "bitmap"), ("full-blind/sparse:2", "full-blind")]
)
def test_what_the_scheme_cannot_use_changes_no_count(name, plain):
    found = counts(lab.compare(SMALL, rows=[name, plain], frames=40).model_dump())
    assert found[name] == found[plain]


@pytest.mark.parametrize("command", [compare, capacity, load, serve])
def test_a_flag_without_effect_is_refused(command):
    scheme = "bitmap" if command is serve else ["bitmap"]
    size = {} if command is capacity else {"n": 7, "k": 3}
    with pytest.raises(lab.InputError, match="--rates has no effect at code level"):
        command(rates="full", **size)
    with pytest.raises(lab.InputError, match="--sticky suits none of these: bitmap"):
        command(scheme=scheme, sticky=True, **size)


def test_a_sweep_takes_rates_only_where_they_count():
    small = {"n": "4", "k": "2", "frames": 2, "workers": 1, "rates": "full"}
    with pytest.raises(lab.InputError, match="--rates has no effect at code level"):
        sweep(**small)
    sweep(ebn0="3", **small)
    sweep(geometry="hex", **small)
    assert [record.point.rates for record in lab.read_sweep("sweep.jsonl").points] == ["full"] * 2


def test_a_stored_config_with_such_settings_runs_under_its_true_name(tmp_path, capsys):
    config = tmp_path / "old.toml"
    config.write_text(f'[station]\nscheme = "bitmap/fixed+sticky+wait:1"\n{POOL}rates = ["full"]')
    serve(pool_config=config, check=True)
    assert "The config is valid" in capsys.readouterr().out
    assert list(lab.compare(config, rows="all", frames=2).schemes)[-1] == "bitmap+wait:1"
    assert lab.sweep(config, frames=2).points[0].point.name == "bitmap+wait:1"


def test_rates_count_at_code_level_with_a_power_budget(capsys):
    def blocked(rates):
        keys = {"geometry": "-3", "active": 30, "frames": 2, "workers": 1, "as_json": True}
        compare(n=30, k=30, scheme=["full-blind"], rates=rates, **keys)
        return counts(json.loads(capsys.readouterr().out))["full-blind"][1]

    assert blocked("full") > blocked("eighth")
