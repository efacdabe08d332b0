"""One name for one thing: in flags, in the help and in the columns of results."""

import pytest
from typer.main import get_command
from typer.testing import CliRunner

import walsh_lab as lab
from bs_daemon.cli import app as daemon
from ms_client.cli import app as mobile
from walsh_lab.cli import app

COMMANDS = [(app, name) for name in get_command(app).commands] + [(daemon,), (mobile,)]


def output(program, *arguments):
    done = CliRunner().invoke(program, list(map(str, arguments)), env={"COLUMNS": "80"})
    assert done.exit_code == 0, done.output
    return done.stdout


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command[-1:] and str(command[1:]))
def test_short_help_fits_a_screen(command):
    brief, whole = output(*command, "-h"), output(*command, "--help")
    assert len(brief.splitlines()) <= 45
    assert brief == whole or "--help shows all" in brief
    assert "--plugin FILE" in whole


def test_plot_takes_a_file_or_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lab.compare(lab.cell_of([(4, 2)]), rows="bitmap", frames=5).save("r.json")
    output(app, "report", "r.json", "--plot", "one.svg")
    output(app, "report", "r.json", "--plot", "all")
    drawn = (tmp_path / "one.svg").read_bytes()
    assert drawn == (tmp_path / "all/trade-off.svg").read_bytes()


def test_the_studies_share_their_column_names():
    (compared,) = lab.compare(lab.cell_of([(6, 3)]), rows="bitmap", frames=5).records()
    (swept,) = lab.sweep(n=6, k=3, scheme="bitmap", frames=5).records()
    (carried,) = lab.capacity(codes=4, rows="bitmap", frames=200).records()
    shared = ["users", "codes", "guarantee", "control_codes", "signalling_bits_per_frame"]
    assert [compared[name] for name in shared] == [swept[name] for name in shared]
    assert [compared[name] for name in shared] == [6, 3, True, 1, 6]
    assert set(shared) <= carried.keys()
    planned = lab.plan(6, 3, 0.3, most_l=3).records()[0]
    assert planned["attempts_per_mobile_frame"] == planned["attempts"]
    control = lab.pdcch(slots=5, policy="first-fit").records()[0]
    assert (control["blocking_low"], control["blocking_high"]) == (control["low"], control["high"])
