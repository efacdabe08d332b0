"""Studies and live runs in a cell with distances."""

import json
import signal
import urllib.request

import pytest
from prometheus_client.parser import text_string_to_metric_families

import walsh_lab as lab
from bs_daemon.cell.pool_plan import plan_cell
from processes import ROOT, once_served
from walsh_lab.scenario.trial_choice import FullTrial
from walsh_lab.simulation.distances import with_distances
from walsh_lab.simulation.shortcuts.power_trial import PowerTrial

THREE_PATH = lab.ReceiverOptions(geometry="hex", profile="three-path")
EXAMPLE = ROOT / "examples" / "power.toml"
TREE = lab.read_settings(ROOT / "examples" / "tree.toml").changed(users="1-14")


@pytest.mark.parametrize(
    "settings",
    [
        lab.cell_of([(33, 17)]).changed(**keys)
        for keys in [
            {"rates": "full,half", "users": "1-45", "codes": "8-31"},
            {"construction": "sparse", "l": 2},
            {"construction": "nr-hash", "l": 3},
            {"scheme": "hinted:2"},
            {"scheme": "bitmap"},
            {"scheme": "enumerated"},
            {"scheme": "bitmap-changes"},
            {"scheme": "full-signalled"},
            {"scheme": "ordered-blind:boosted"},
        ]
    ]
    + [TREE],
)
def test_the_short_way_counts_what_the_full_simulation_does(settings):
    settings, receiver = with_distances(settings, THREE_PATH)
    cell, traffic = plan_cell(settings), lab.Voice(0.4, 5, 4)
    run = lab.Experiment(settings, traffic, 150, receiver)
    trials = PowerTrial(run, cell), FullTrial(run, cell)
    short, full = (
        [(e.count, e.trials) for e in (trial.loss(150), *trial.details.values())]
        for trial in trials
    )
    assert short == full
    assert all(count > 0 for count, _ in short[:2])


@pytest.mark.parametrize(
    ("profile", "activity", "reference"),
    [
        ("three-path", 0.4, [29, 28, 19]),
        pytest.param("three-path", 0.05, [218, 205, 141], marks=pytest.mark.long),
        pytest.param("static", 0.4, [124, 121, 121], marks=pytest.mark.long),
    ],
)
def test_the_reference_capacities(profile, activity, reference):
    cell = lab.cell_of([(1, 55)]).with_power(profile=profile, short_blocks=False)
    load, rows = lab.Workload("independent", activity), ["full-blind", "hinted:3", "bitmap"]
    found = lab.capacity(cell, load, rows=rows, frames=4000)
    assert [row.users.value for row in found.schemes.values()] == pytest.approx(reference, rel=0.1)
    assert "users at 1% blocking" in " ".join(str(found).split())


@pytest.mark.long
@pytest.mark.parametrize("model", ["voice", "independent"])
def test_intervals_allow_for_the_placements(model):
    def blocking(seed, frames):
        receiver = lab.ReceiverOptions(seed=seed)
        settings, receiver = with_distances(
            lab.read_settings(EXAMPLE).changed(users="1-32"), receiver
        )
        traffic = lab.Workload(model).traffic([range(1, 33)], seed)
        run = lab.Experiment(settings, traffic, frames, receiver)
        return PowerTrial(run, plan_cell(settings)).loss(frames)

    runs = [blocking(seed, 1500) for seed in range(60)]
    truth = sum(run.count for run in runs) / sum(run.trials for run in runs)
    assert sum(run.low <= truth <= run.high for run in runs) >= 55


@pytest.mark.kernel
def test_at_chip_level_the_frames_arrive_but_not_under_ordered_blind():
    cell = lab.read_settings(EXAMPLE).changed(air="chips", users="1-20").with_power(fill=True)
    rows = ["pooled-blind", "full-signalled", "bitmap", "hinted:2", "ordered-blind"]
    result = lab.compare(cell, lab.Workload("independent"), rows=rows, frames=64)
    *sound, ordered = result.schemes.values()
    for row in sound:
        assert row.estimate("miss_rate").low < 0.015
        assert row.value("miss_rate") < 0.04
        assert row.count("rake_fingers") == 3 * 20 * 64
        assert row.count("false_alarms") <= 1
    assert ordered.value("edge_frame_loss") > ordered.value("frame_loss") > 0.08
    assert "over 4 placements" in " ".join(str(result).split())


@pytest.mark.kernel
@pytest.mark.parametrize(
    ("geometry", "profile", "share_db"),
    [
        (12, "three-path", -19.9),
        pytest.param(-3, "three-path", -8.6, marks=pytest.mark.long),
        pytest.param(12, "two-path", -19.5, marks=pytest.mark.long),
        pytest.param(12, "static", -30.6, marks=pytest.mark.long),
    ],
)
def test_the_reference_share_gives_one_percent_of_errors(capsys, geometry, profile, share_db):
    from walsh_lab.commands.link import link

    link(frames=1200, geometry=str(geometry), profile=profile, share_db=share_db, as_json=True)
    found = json.loads(capsys.readouterr().out)
    assert found["low"] < 0.01 < found["high"] < 0.03
    assert found["share_db"] == share_db


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "either --ebn0 or --geometry"),
        ({"ebn0": 3, "share_db": -9}, "goes with --geometry"),
        ({"geometry": "-3", "profile": "flat"}, r"out of reach.*\+2\.\d dB"),
        ({"geometry": "99"}, "-30 to 60 dB"),
    ],
)
def test_a_link_that_cannot_be_measured(keys, words):
    from walsh_lab.commands.link import link

    with pytest.raises(lab.InputError, match=words):
        link(**keys)


def test_a_config_finds_its_file_and_names_its_faults(saved):
    saved("1,0\n2,5\n", "places.csv")
    pool = '[[pool]]\nusers = "1-3"\ncodes = "8-9"\n'
    settings = lab.read_settings(saved(pool + '[Power]\nGeometry = "places.csv"'))
    with pytest.raises(lab.InputError, match="no geometry for user 3"):
        lab.compare(settings, frames=1)
    assert "drawn from the values in places.csv" in lab.capacity(settings, rows="bitmap").power
    with pytest.raises(lab.InputError, match=r"\[power\]: unknown key 'pilots'"):
        lab.read_settings(saved(pool + "[power]\npilots = 0.1"))


def test_a_sweep_keeps_the_geometry_of_its_points(tmp_path):
    for geometry in (-3, 10):
        options = {"geometry": geometry, "profile": "three-path", "out": tmp_path / "s.jsonl"}
        (point,) = lab.sweep(n=12, k=12, activity=1, frames=5, **options).records()
        assert point["power_blocked"] == (35 if geometry < 0 else 0)


@pytest.mark.kernel
def test_a_live_mobile_and_its_recording(processes):
    flags = ["--air", "chips", "--record", "call", "--record-frames", 10]
    daemon = processes.daemon(*flags, config=EXAMPLE.read_text())
    summary = once_served(processes.mobile(daemon.address, 4, "--geometry", 15))
    assert (summary["geometry_db"], summary["rake_fingers"]) == (15, 3 * summary["frames"])
    served = summary["frames"] - summary["frames_before_delivery"]
    assert summary["delivered"] >= served - summary["frames"] // 15 > 5
    daemon.finish(signal.SIGTERM)
    replay = processes.run("ms-client", "--recording", "call", "--user", 4, "--json")
    assert (replay["geometry_db"], replay["frames"]) == (15, 10)
    assert replay["delivered"] >= 9


@pytest.mark.kernel
def test_a_live_crowd(processes):
    flags = ["--air", "chips", "--metrics", 0]
    crowd = ["--users", 8, "--geometry", -4, "--activity", 1, "--processes", 1]
    daemon, load = processes.daemon_with_load(EXAMPLE.read_text(), flags, 15, *crowd)
    assert load["power_blocked"] == load["blocked"] == load["sent"] > 0  # four of the eight fit
    assert load["pilot_power_share"] == pytest.approx(0.2)

    view = processes.run("walsh-lab", "watch", "--server", daemon.address, "--seconds", 0.1)
    assert "power in use 24%:  pilot 20%  control 4%  traffic 0%" in view
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(daemon.logged("metrics")[0]["url"], timeout=30) as page:
        families = text_string_to_metric_families(page.read().decode())
        samples = {sample.name: sample.value for family in families for sample in family.samples}
    assert samples["walsh_power_ratio"] == pytest.approx(0.24, abs=0.005)
    assert samples["walsh_power_blocked_total"] >= load["blocked"]
    daemon.finish(signal.SIGTERM)
