"""Classes of users in a config, in each study, and live."""

import tomllib
from pathlib import Path
from signal import SIGTERM
from urllib.request import urlopen

import pytest
from prometheus_client.parser import text_string_to_metric_families

import walsh_lab as lab
from bs_daemon.cell.pool_plan import plan_cell
from rig import Rig
from screens import unwrapped
from walsh_lab.commands.report import report

POOL = '[[pool]]\nusers = "1-24"\ncodes = "8-12"\n'
VOICE = '[[class]]\nname = "voice"\nusers = "1-6"\nactivity = 0.5\nspurt_frames = 4\nmax_wait = 0\n'
DATA = (
    '[[class]]\nname = "data"\nusers = "7-24"\ntraffic = "packets"\nactivity = 0.15\nmax_wait = 3\n'
)
CONFIG = POOL + VOICE + DATA


def settings_of(text):
    return lab.parse_settings(tomllib.loads(text), "cell.toml")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"7-24"', '"6-24"', "class 'data': user 6 is also in class 'voice'"),
        ('"7-24"', '"30-40"', "class 'data': none of its users is in any pool"),
        ('"data"', '"voice"', "class 'voice': two classes have this name"),
        ('"data"', '"Unclassed"', "stands for the users in no class"),
        ('name = "data"\n', "", "class 2: 'name' is missing"),
        ("0.15", "15", "class 'data': activity = 15"),
        ('"packets"', '"pakets"', "class 'data': traffic: .*did you mean 'packets'"),
        ("max_wait = 3", "spurt_frames = 3", "class 'data': spurt_frames: .*voice traffic only"),
        ("max_wait = 3", "max_wiat = 3", "class 'data': .*did you mean 'max_wait'"),
        ("[[class]]", "[[classes]]", "did you mean 'class'"),
        (DATA, DATA * 32, "more than the limit of 32 classes"),
    ],
)
def test_a_bad_class_is_named(old, new, cause):
    with pytest.raises(lab.InputError, match=f"cell.toml: .*{cause}"):
        settings_of(CONFIG.replace(old, new))


def test_classes_survive_being_written_and_any_letter_case():
    cell = settings_of(CONFIG)
    assert settings_of(cell.to_toml()) == cell
    shouted = CONFIG.replace("class", "Class").replace("packets", "Packets")
    assert settings_of(shouted.replace("activity", "ACTIVITY")) == cell


@pytest.mark.parametrize(
    ("command", "flags", "kind"),
    [
        ("compare", "--activity 0.4", "voice"),
        ("compare", "--traffic voice", "data"),
        ("compare", "--active 3", "voice"),
        ("compare", "--scheme sparse:2+wait:3", "voice"),
        ("capacity", "--max-wait 0,3", "voice"),
        ("sweep", "--activity 0.5", "data"),
        ("load", "--spurt-frames 4", "data"),
    ],
)
def test_a_flag_that_every_class_overrules_is_refused(processes, command, flags, kind):
    Path(processes.folder, "cell.toml").write_text(CONFIG)
    said = processes.run("walsh-lab", command, "--pool-config", "cell.toml", *flags.split(), code=2)
    assert f"contradicts class '{kind}'" in said


def test_a_flag_is_for_the_users_whose_class_leaves_that_key_open():
    cell = settings_of(CONFIG.replace("max_wait = 3\n", ""))
    found = lab.compare(cell, rows=["full-blind", "full-blind+wait:3"], frames=300).schemes
    at_once, waiting = found.values()
    (same,) = lab.compare(settings_of(CONFIG), rows="full-blind", frames=300).schemes.values()
    assert waiting.per_class == same.per_class
    assert waiting.per_class["voice"].blocked < at_once.per_class["voice"].blocked


@pytest.mark.parametrize("users", [3, 10, 24, 100])
def test_classes_grow_in_proportion_and_keep_their_places(users):
    cell = settings_of(POOL + VOICE.replace('"1-6"', '"1-3, 13-15"') + DATA.replace("7-24", "4-12"))
    voice, data, rest = cell.with_users(users).users_by_class.values()
    assert sorted(voice + data + rest) == list(range(1, users + 1))
    assert [len(voice), len(data)] == pytest.approx([users / 4, users * 3 / 8], abs=0.75)
    assert users < 10 or min(voice) < min(data) < max(data) < max(voice) < min(rest)
    assert cell.with_users(24).users_by_class == cell.users_by_class


def test_capacity_holds_every_class_to_the_target():
    found = lab.capacity(settings_of(CONFIG), rows="full-blind", frames=20_000, target=0.02)
    (row,) = found.schemes.values()
    assert sum(own.users for own in row.per_class.values()) == row.users.value
    assert row.frame_loss.value == max(own.frame_loss.value for own in row.per_class.values())
    one_more = settings_of(CONFIG).with_users(row.users.high + 1)
    (beyond,) = lab.compare(one_more, rows="full-blind", frames=4000).schemes.values()
    assert row.frame_loss.value <= 0.02 < max(c.frame_loss.value for c in beyond.per_class.values())
    assert found.records()[0]["per_class.data.users"] == row.per_class["data"].users
    assert "in every class" in unwrapped(str(found))


def test_the_answer_shows_each_class_and_no_traffic_that_nobody_has(tmp_path):
    cell = settings_of(CONFIG.replace('"data"', '"<b>_"'))
    found = lab.compare(cell.changed(construction="sparse", l=2), frames=100, curves=True)
    assert str(found).count("lost by") == 2
    assert "class 'voice': 6 in 24 users, traffic voice" in found.tidy_rows()[0]["conditions"]
    assert "per-class traffic" in unwrapped(str(found))
    found.save(tmp_path / "r.json")
    report(results=tmp_path / "r.json", html=tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert ("<b>_" in page, "&lt;b&gt;_" in page) == (False, True)
    assert "per_class.voice.frame_loss" in found.records()[0]


def test_a_sweep_grows_the_classes_of_a_config(processes):
    Path(processes.folder, "cell.toml").write_text(CONFIG)
    flags = "--pool-config", "cell.toml", "-n", "12,24", "--frames", 100
    shown = unwrapped(processes.run("walsh-lab", "sweep", *flags))
    assert "activity 0.4" not in shown
    points = lab.read_sweep(processes.folder / "sweep.jsonl").points
    half, whole = sorted(points, key=lambda record: record.point.n)
    (same,) = lab.compare(settings_of(CONFIG), rows="pooled-blind", frames=100).schemes.values()
    assert whole.result.per_class == same.per_class
    assert half.result.count("clients") == 12


def test_the_frames_of_a_mobile_that_leaves_are_put_down_to_its_class():
    rig = Rig(plan_cell(settings_of(CONFIG)))
    rig.mobile(*range(1, 7))
    leaving = rig.mobile(7)
    rig.run(20)
    leaving.remove([7], rig.virtual.now_ns)
    rig.virtual.dispatcher.notice(rig.ports[leaving])
    rig.run(5, skipped=2)
    counts = rig.station.roster.pools[0].counts
    assert counts.abandoned == 3
    assert counts.per_class["data"]["blocked"] == counts.per_class["data"]["wanted"] > 3


@pytest.mark.parametrize("wait", [0, 3])
def test_a_running_daemon_gives_load_its_classes_and_counts_them(processes, wait):
    config = CONFIG.replace("max_wait = 3", f"max_wait = {wait}")
    daemon, run = processes.daemon_with_load(config, ["--metrics", "127.0.0.1:0"], 60)
    (same,) = lab.compare(settings_of(config), rows="pooled-blind", frames=60).schemes.values()
    live = {name: own | {"frame_loss": None} for name, own in run["per_class"].items()}
    assert live == {name: own.totals | {"frame_loss": None} for name, own in same.per_class.items()}
    with urlopen(daemon.logged("metrics")[0]["url"]) as page:
        families = text_string_to_metric_families(page.read().decode())
    (wanted,) = (family.samples for family in families if family.name == "walsh_class_wanted")
    assert {s.labels["class"]: s.value for s in wanted} == {n: c["wanted"] for n, c in live.items()}
    counted = daemon.finish(SIGTERM)["pools"]["pool1"]["per_class"]
    assert counted["data"]["wanted"] == live["data"]["wanted"]


def test_a_lone_mobile_takes_its_classs_traffic(processes):
    daemon = processes.daemon(config=CONFIG.replace("0.15", "0"))
    flags = "--server", daemon.address, "--user", 9, "--frames", 150, "--json"
    summary = processes.run("ms-client", *flags)
    assert (summary["class"], summary["delivered"]) == ("data", 0)
    said = processes.run("ms-client", *flags, "--activity", 0.4, code=2)
    assert "--activity 0.4 contradicts class 'data'" in said


@pytest.mark.parametrize(("loss", "users"), [(0, range(4, 9)), (0.5, [0])])
def test_too_few_users_for_the_classes_do_not_count_as_a_loss(loss, users):
    cell = settings_of(POOL.replace("8-12", "8-11") + VOICE.replace("1-6", "1-12"))
    found = lab.capacity(
        cell, rows="full-blind", frames=300, receiver=lab.ReceiverOptions(loss=loss)
    )
    (row,) = found.schemes.values()
    assert (row.users.value in users, row.limited_by) == (True, None)
