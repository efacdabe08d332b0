"""Own codes in each study and each live program."""

from signal import SIGTERM

import pytest
from scipy.stats import binom

import walsh_lab as lab
from processes import once_served
from screens import unwrapped

CELL = lab.cell_of([(19, 8)], own_codes=True)
CONFIG = '[[pool]]\nusers = "1-19"\ncodes = "8-15"\nown_codes = true\n'


def by_the_binomial(codes, activity, target):
    def loss(n):
        k = codes - (n + 7) // 8
        return sum((m - k) * binom.pmf(m, n, activity) for m in range(k, n + 1)) / (n * activity)

    return max(n for n in range(1, 8 * (codes - 1)) if loss(n) <= target)


@pytest.mark.parametrize(("codes", "activity", "target"), [(12, 0.4, 0.01), (7, 0.05, 0.05)])
def test_capacity_gives_up_a_code_for_every_eight_users(codes, activity, target):
    cell = lab.cell_of([(1, codes)], own_codes=True)
    rows = ["full-blind", "pooled-dedicated"]
    expected = by_the_binomial(codes, activity, target)
    for row in lab.capacity(cell, activity=activity, target=target, rows=rows).schemes.values():
        assert row.users.low <= row.theory_users == expected <= row.users.high
        assert row.traffic_codes == codes - (row.users.value + 7) // 8


@pytest.mark.long
def test_the_capacities_of_55_codes():
    expected = {"full-blind": 95, "full-dedicated": 95, "sparse:4": 94, "sparse:3": 93}
    expected |= {"sparse:2": 80, "bitmap": 92, "full-signalled": 87}
    found = lab.capacity(lab.cell_of([(1, 55)], own_codes=True), rows=list(expected)).schemes
    assert [row.users.value for row in found.values()] == pytest.approx([*expected.values()], abs=1)
    dedicated = found["full-dedicated"]
    assert dedicated.signalling_bits_per_frame.value == pytest.approx(226, rel=0.02)
    assert (dedicated.control_codes, dedicated.codes_read_limit) == (0, 2)


@pytest.mark.parametrize("scheme", ["full-blind", "full-dedicated", "bitmap"])
@pytest.mark.parametrize("profile", ["static", "three-path"])
def test_under_a_budget_the_shortcut_blocks_what_the_station_does(scheme, profile):
    """A capacity study checks that itself, and raises if they differ."""
    cell = lab.cell_of([(1, 12)], own_codes=True).with_power(profile=profile)
    (row,) = lab.capacity(cell, rows=[scheme], frames=640, target=0.1).schemes.values()
    assert row.method == "station"
    assert row.frame_loss.count > 0


def test_an_equal_budget_takes_control_codes_from_what_own_codes_leave():
    rows = ["full-dedicated", "bitmap", "pooled-signalled/sparse:2"]
    found = lab.compare(CELL, rows=rows, frames=5, equal_budget=True)
    assert [row.count("traffic_codes") for row in found.schemes.values()] == [5, 4, 4]
    with pytest.raises(lab.InputError, match="4 codes, less 3 for own codes, cannot hold"):
        lab.compare(lab.cell_of([(19, 4)], own_codes=True), rows="bitmap", equal_budget=True)


def test_the_default_answer_has_the_dedicated_rival_and_says_what_the_codes_are(processes):
    flags = "compare", "-n", 19, "-k", 8, "--own-codes", "--frames", 600, "--html", "report.html"
    shown = unwrapped(processes.run("walsh-lab", *flags))
    assert "full-dedicated" in shown
    assert "19 users on 8 codes (3 for own codes)" in shown
    assert "any 5" in shown


def test_no_sentence_has_a_blind_mobile_search_in_its_silences():
    alone = lab.compare(CELL, rows="pooled-blind", frames=600)
    assert not any("blind detection" in sentence for sentence in lab.findings(alone))


def test_lost_eighth_rate_frames_are_not_hidden():
    noisy = lab.ReceiverOptions(ebn0_db=3)
    found = lab.compare(CELL.changed(air="chips"), rows="full-blind", frames=10, receiver=noisy)
    assert found.schemes["full-blind"].value("own_frame_loss") > 0.1
    assert any("of its eighth-rate frames" in s for s in lab.findings(found))


def test_a_sweep_shares_fewer_codes_as_the_users_grow():
    found = lab.sweep(n=[8, 9, 41], k=6, scheme="full-dedicated", own_codes=True, frames=5)
    few, more, too_many = found.points
    assert [point.result.count("traffic_codes") for point in (few, more)] == [5, 4]
    assert "leave no code to share" in too_many.not_run


@pytest.mark.parametrize(("air", "frames"), [("codes", 50), ("chips", 8)])
def test_live_signalling_is_the_pointers_and_nothing_is_missed(processes, air, frames):
    flags = ["--scheme", "full-dedicated", "--air", air, *["--ebn0", "inf"] * (air == "chips")]
    run = processes.load(CONFIG, frames, *flags)
    assert run["signalling_bits"] == 3 * run["sent"] > 0
    assert run["own_frames_sent"] + run["sent"] == 19 * frames
    assert run["missed"] == run["own_frames_missed"] == run["misdelivered"] == 0


def test_a_recording_keeps_the_own_codes(processes):
    flags = "--air", "chips", "--scheme", "pooled-dedicated", "--record", "call"
    daemon = processes.daemon(*flags, config=CONFIG)
    once_served(talker := processes.mobile(daemon.address, 4))
    silent = processes.mobile(daemon.address, 19, "--activity", 0, "--frames", 5).finish()
    assert (silent["own_frames"], silent["delivered"], silent["decode_attempts"]) == (5, 0, 0)
    talker.finish(SIGTERM), daemon.finish(SIGTERM)
    replay = processes.run("ms-client", "--recording", "call", "--user", 4, "--json", "--frames", 3)
    assert replay["delivered"] == replay["decode_attempts"] == replay["own_codes_read"] == 3


def test_capacity_finds_where_the_papers_tables_stop_and_needs_none_for_a_rival():
    cell = lab.cell_of([(86, 55)], own_codes=True, construction="paper")
    found = lab.capacity(cell, rows=["pooled-blind", "full-dedicated"], frames=20_000)
    papers, dedicated = found.schemes.values()
    assert (papers.users.value, dedicated.users.value) == (86, 95)
    assert "not n = 87" in papers.limited_by
    assert "own codes" in found.records()[0]["conditions"]
    assert "own codes" in lab.plot_capacity(found).axes[0].get_title()


def test_capacity_says_how_many_eighth_rate_frames_are_lost():
    cell = lab.cell_of([(1, 3)], own_codes=True).changed(air="chips")
    noisy = lab.ReceiverOptions(ebn0_db=3)
    found = lab.capacity(cell, rows="full-blind", receiver=noisy, frames=20, target=0.2)
    assert found.records()[0]["own_frame_loss"] > 0.1
    assert "of its eighth-rate frames" in unwrapped(str(found))
