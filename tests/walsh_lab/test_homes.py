"""A channel, a count, a result and a group of flags each have one home."""

import math
import pickle

import pytest

import walsh_lab as lab
from bs_daemon.cell.pool_plan import PoolError, plan_cell
from ms_client.detect.profiles.static import Static
from processes import lab as command
from walsh_lab.commands.link import link

CELL = lab.cell_of([(6, 3)])


def test_a_registered_profile_needs_nothing_else(monkeypatch):
    class Inverting(Static):
        description, only_adds_noise = "a mirror", False

        def propagate(self, chips, radio):
            return super().propagate(-chips, radio)

        def front_end(self, received):
            return -super().front_end(received)

    monkeypatch.setitem(lab.PROFILES, "mirror", Inverting())
    receiver = lab.ReceiverOptions(ebn0_db=math.inf, profile="Mirror")
    result = lab.compare(
        CELL.changed(air="chips"),
        lab.Workload(active=2),
        rows="bitmap",
        frames=3,
        receiver=receiver,
    )
    assert (result.channel[:8], result.records()[0]["delivered"]) == ("a mirror", 6)
    (point,) = lab.sweep(n=2, k=2, ebn0=30, activity=1, frames=3, profile="mirror").records()
    assert (point["profile"], point["delivered"]) == ("mirror", 6)


def test_fading_is_short_for_the_flat_profile(processes, capsys):
    link(ebn0=8.0, frames=60, fading=True, as_json=True)
    flags = ["link", "--ebn0", 8, "--frames", 60, "--profile", "flat", "--json"]
    errors = command(processes, *flags)["frame_errors"]
    assert errors > 0
    assert f'"frame_errors": {errors},' in capsys.readouterr().out
    with pytest.raises(lab.InputError, match="one or the other"):
        lab.ReceiverOptions(fading=True, profile="static")


def test_a_misspelt_count_is_an_error():
    row = lab.compare(CELL, rows="bitmap", frames=5).schemes["bitmap"]
    assert row.count("cut_offs") == row.count("offered_at_8") == 0
    with pytest.raises(lab.InputError, match="did you mean 'delivered'"):
        row.count("deliverd")


@pytest.mark.parametrize(
    "study",
    [
        lambda: lab.compare(CELL, frames=5),
        lambda: lab.sweep(n=[4, 6], k=3, frames=5),
        lambda: lab.plan(6, 3, 0.3, most_l=3),
        lambda: lab.capacity(codes=4, rows="bitmap", frames=500),
        lambda: lab.pdcch(slots=5, policy="first-fit"),
    ],
)
def test_every_result_saves_and_loads(study, tmp_path):
    result = study()
    result.save(tmp_path / "result")
    again = type(result).load(str(tmp_path / "result"))
    assert (again.records(), str(again)) == (result.records(), str(result))
    (tmp_path / "result").write_text('{"format": "other"}')
    with pytest.raises(lab.InputError, match="not "):
        type(result).load(tmp_path / "result")


def test_a_pools_error_has_fields():
    with pytest.raises(PoolError) as caught:
        plan_cell(CELL.changed(construction="augmented"), "mine.toml")
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.source, error.pool, error.reason[:11]) == ("mine.toml", "pool1", "'augmented'")
    assert str(error) == f"mine.toml: pool 'pool1': {error.reason}"
