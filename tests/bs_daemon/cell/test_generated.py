"""A cell that is made from sizes gets codes that fit."""

import tomllib

import pytest
from scipy.linalg import hadamard

import walsh_lab as lab
from bs_daemon import plan_cell
from bs_daemon.flags import PoolFlags
from bs_daemon.request import CellRequest


def assert_orthogonal(cell):
    """The pilot, and every traffic and control code, over each stretch of 64 chips or its own."""
    factor = cell.pools[0].layout.spreading_factor
    traffic = [code for plan in cell.pools for code in plan.codes]
    short = [0, *(code for plan in cell.pools for code in plan.layout.control_codes)]
    assert (len(set(traffic)), len(set(short))) == (len(traffic), len(short))
    assert not (hadamard(factor)[traffic].reshape(-1, 64) @ hadamard(64)[short].T).any()


@pytest.mark.parametrize("power", [False, True])
@pytest.mark.parametrize(
    ("sizes", "scheme", "factor"),
    [
        ([(100, 63)], "pooled-blind", 64),
        ([(100, 64)], "pooled-blind", 128),
        ([(150, 126)], "pooled-blind", 128),
        ([(150, 127)], "pooled-blind", 256),
        ([(600, 504)], "full-blind", 512),
        ([(100, 62)], "bitmap", 64),
        ([(100, 63)], "bitmap", 128),
        ([(150, 100)], "full-signalled", 128),
        ([(150, 121)], "full-signalled", 256),
        ([(50, 33), (9, 7), (70, 41)], "bitmap", 128),
        ([(10, 5)] * 11, "bitmap", 128),
    ],
)
def test_the_shortest_factor_that_fits(sizes, scheme, factor, power):
    settings = lab.cell_of(sizes).with_power(geometry=20) if power else lab.cell_of(sizes)
    cell = plan_cell(settings.changed(air="chips").changed(scheme=scheme))
    assert [(len(plan.users), len(plan.codes)) for plan in cell.pools] == sizes
    assert {plan.layout.spreading_factor for plan in cell.pools} == {factor}
    assert_orthogonal(cell)
    assert lab.parse_settings(tomllib.loads(cell.settings.to_toml())) == cell.settings


def test_named_control_codes_are_left_free():
    settings = lab.cell_of([(150, 100)], control_codes="2-3")
    cell = plan_cell(settings.changed(air="chips", scheme="bitmap"))
    assert cell.pools[0].layout.control_codes == (2,)
    assert_orthogonal(cell)


def test_codes_that_the_user_chose_never_move():
    generated = lab.cell_of([(150, 100)])
    assert generated.pool[0].codes == list(range(1, 101))
    for chosen in (lab.parse_settings(generated.document()), generated.changed(codes="1-100")):
        with pytest.raises(lab.InputError, match="pilot"):
            plan_cell(chosen.changed(air="chips"))


def test_more_than_a_carrier_holds():
    with pytest.raises(lab.InputError, match=r"505 codes are too many.*room for 504"):
        lab.cell_of([(600, 505)]).changed(air="chips")


def test_the_daemons_flags():
    assert_orthogonal(
        CellRequest(None, 100, 60, "full-signalled", pool=PoolFlags(air="chips")).read()
    )


def test_the_rows_of_a_comparison_share_one_factor():
    cell, perfect = lab.cell_of([(64, 63)]).changed(air="chips"), lab.ReceiverOptions(ebn0_db=30)
    found = lab.compare(cell, rows=["pooled-blind", "bitmap"], frames=2, receiver=perfect)
    assert "spreading_factor = 128" in found.config
    assert all(row["delivered"] == row["wanted"] > 0 for row in found.records())
    usual = lab.compare(cell, rows=["pooled-blind", "bitmap"], frames=1, skip_unsuited=True)
    assert "spreading_factor = 64" in usual.config
    assert list(usual.left_out) == ["bitmap"]


@pytest.mark.parametrize("cell", [{"n": 66, "k": 65}, {"settings": lab.cell_of([(66, 65)])}])
def test_a_sweep_at_chip_level(cell):
    (record,) = lab.sweep(**cell, ebn0=30, rows=["bitmap"], frames=2).records()
    assert record["delivered"] == record["wanted"] > 0
