"""`walsh-lab init`, for a user who has no checkout."""

from pathlib import Path

import pytest

import walsh_lab as lab
from processes import ROOT
from walsh_lab.commands.init import EXAMPLES, init

CHECKOUT = {path.stem: path for path in [ROOT / "pools.toml", *ROOT.glob("examples/*.toml")]}


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_package_has_a_copy_of_every_config():
    packaged = {path.stem: path.read_text() for path in ROOT.glob("walsh_lab/configs/*.toml")}
    remedy = "run: cp pools.toml examples/*.toml walsh_lab/configs"
    assert packaged == {name: path.read_text() for name, path in CHECKOUT.items()}, remedy
    assert EXAMPLES.keys() == CHECKOUT.keys()


@pytest.mark.parametrize("name", EXAMPLES)
def test_it_writes_each_example(name):
    init(name, Path("new/my cell.toml"))
    assert lab.read_settings("new/my cell.toml") == lab.read_settings(CHECKOUT[name])
    assert "--pool-config 'new/my cell.toml'" in Path("new/my cell.toml").read_text()


def test_the_first_config_explains_every_scheme():
    init()
    assert all(f"#   {name} " in Path("pools.toml").read_text() for name in lab.SCHEMES)


def test_it_overwrites_nothing(capsys):
    Path("pools.toml").write_text("mine")
    Path("tree.toml").symlink_to("elsewhere")
    for name in ("pools", "tree"):
        with pytest.raises(lab.InputError, match="already exists"):
            init(name)
    with pytest.raises(lab.InputError, match="did you mean 'is95'"):
        init("is59")
    init(only_list=True)
    assert "power" in capsys.readouterr().out
    assert Path("pools.toml").read_text() == "mine"
    assert sorted(path.name for path in Path().iterdir()) == ["pools.toml", "tree.toml"]


def test_the_daemon_points_to_it(processes):
    assert "walsh-lab init" in processes.run("bs-daemon", code=2)
