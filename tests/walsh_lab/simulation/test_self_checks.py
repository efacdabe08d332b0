"""The checks that runs make on themselves, shown to fail on tables that are broken on purpose."""

import os
import signal

import pytest

from broken_tables import BROKEN
from bs_daemon.cell.generated import cell_of
from bs_daemon.station.scheduler import Scheduler
from bs_daemon.tables import CONSTRUCTIONS
from ms_client.detect.detection import Hit, ReceiverOptions
from ms_client.mobile.endpoint import Joined
from ms_client.mobile.pool_listener import Heard
from ms_client.mobile.receiver import Receiver
from ms_client.mobile.traffic import Independent, Voice
from processes import ROOT, SMALL, once_served, wait_for
from protocol.schemes import SCHEMES
from protocol.support.errors import RunError
from protocol.wire.codec import pack_record, unpack_record
from protocol.wire.observation import Report, Timing, Truth, Vitals, pack_words
from rig import Rig, cell
from walsh_lab.scenario.execution import Execution
from walsh_lab.simulation.audit import Audit
from walsh_lab.simulation.experiment import Experiment, simulate
from walsh_lab.simulation.observer import Pool
from walsh_lab.studies.compare.study import compare
from walsh_lab.studies.plan import study as planner
from walsh_lab.studies.sweep.point import Point
from walsh_lab.studies.sweep.points import run_points

CAUSES = {
    "outside-row": "not in its row",
    "sharing": "another user has too",
    "lazy": "was blocked with only",
    "inventing": "without asking",
    "overclaiming": "claims to serve any k",
}
POOL = {"name": "mine", "users": "101-110", "codes": "8-12"}


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    for name, build in BROKEN.items():
        monkeypatch.setitem(CONSTRUCTIONS, name, build)


@pytest.fixture
def with_broken_tables(tmp_path):
    """Options for a command whose every process has the broken tables registered."""
    (tmp_path / "sitecustomize.py").write_text(
        "import broken_tables, bs_daemon.tables as t\nt.CONSTRUCTIONS.update(broken_tables.BROKEN)"
    )
    return {"env": os.environ | {"PYTHONPATH": f"{tmp_path}:{ROOT / 'tests' / 'helpers'}"}}


@pytest.mark.parametrize("construction", BROKEN)
@pytest.mark.parametrize("scheme", ["pooled-blind", "pooled-signalled"])
def test_a_broken_table_ends_a_run(construction, scheme):
    pools = {"users": "1-4", "codes": "1-3"}, POOL | {"construction": construction}
    place = r"frame \d+, pool 'mine': user 1\d\d .*"
    with pytest.raises(RunError, match=place + CAUSES[construction]):
        simulate(Experiment(cell(*pools, scheme=scheme).settings, Independent(0.4), 50))


def test_compare_sweep_and_plan_check_too(tmp_path, monkeypatch):
    with pytest.raises(RunError, match="self-check"):
        compare(cell(POOL | {"construction": "sharing"}).settings, frames=50)
    with pytest.raises(RunError, match="self-check"):
        run_points([Point(n=10, k=5, table="sharing")], tmp_path / "points", Execution())
    assert len((tmp_path / "points").read_text().splitlines()) == 1
    monkeypatch.setitem(
        CONSTRUCTIONS, "fixed", lambda request: BROKEN["sharing"](request._replace(k=1))
    )
    with pytest.raises(RunError, match=r"frame \d+, pool 'fixed 10/5': user \d"):
        planner.plan(10, 5, 0.4, most_l=1)


@pytest.mark.parametrize("command", ["compare --frames 50", "load --seconds 5"])
def test_a_command_exits_1_with_no_figures(processes, tmp_path, with_broken_tables, command):
    (tmp_path / "cell.toml").write_text(SMALL + 'construction = "outside-row"')
    arguments = [*command.split(), "--pool-config", "cell.toml", "--json"]
    running = processes.start("walsh-lab", *arguments, **with_broken_tables)
    assert running.finish(code=1) == ""
    assert "pool 'voice': user" in running.stderr


@pytest.mark.parametrize("construction", BROKEN)
@pytest.mark.parametrize("sticky", [False, True])
def test_the_station_mends_a_wrong_assignment_and_counts_it(construction, sticky):
    rig = Rig(cell(POOL | {"construction": construction, "sticky": sticky}))
    mobiles = rig.mobile(*range(101, 111), activity=0.4)
    rig.run(200)
    assert rig.station.roster.pools[0].counts.breaches > 0
    assert rig.scorer.counts["delivered"] == rig.scorer.counts["sent"] > 150
    assert rig.scorer.counts["misdelivered"] == mobiles.work.dropped_datagrams == 0


def test_the_daemon_logs_a_breach_and_serves_on(processes, with_broken_tables):
    daemon = processes.daemon(config=SMALL + 'construction = "outside-row"', **with_broken_tables)
    assert once_served(processes.mobile(daemon.address, 4))["delivered"] > 0
    (line, *_) = wait_for(lambda: daemon.logged("breach"))
    assert (line["level"], line["pool"], line["user"]) == ("error", "voice", 4)
    assert daemon.finish(signal.SIGTERM)["breaches"] > len(daemon.logged("breach"))


def test_a_mobile_that_misses_on_a_perfect_channel_ends_a_run(monkeypatch):
    hear = Receiver.hear
    monkeypatch.setattr(
        Receiver,
        "hear",
        lambda r, view: None if (r.identity, view.number) == (3, 7) else hear(r, view),
    )
    settings = cell(POOL | {"users": "101-105"}).settings
    for air, ebn0 in (("codes", 7), ("chips", float("inf"))):
        with pytest.raises(RunError, match="frame 7, pool 'mine': user 103 missed"):
            simulate(
                Experiment(settings.changed(air=air), Voice(1), 9, ReceiverOptions(ebn0_db=ebn0))
            )
    noisy = Experiment(settings.changed(air="chips"), Voice(1), 9, ReceiverOptions(ebn0_db=9))
    assert simulate(noisy).counts["missed"] == 1


@pytest.mark.parametrize(
    ("slots", "hits", "sockets_heard", "words"),
    [
        ({1: 0, 2: 1}, [(1, 0), (2, 1)], 2, None),
        ({1: 0, 2: 1}, [(1, 0)], 1, None),  # lost on the network
        ({1: 0, 2: 1}, [(1, 0)], 2, "user 102 missed its frame on Walsh code 9"),
        ({1: 1, 2: 1}, [(1, 1)], 1, "user 102 shares Walsh code 9"),
        ({1: 4}, [], 0, "user 101 was sent on Walsh code 12, not in its row"),
        ({1: 0}, [(1, 0), (2, 1)], 2, "user 102 accepted"),
    ],
)
def test_a_load_test_needs_no_help_from_the_station(slots, hits, sockets_heard, words):
    planned = cell(POOL)
    layout, scheduler = planned.pools[0].layout, Scheduler(planned.pools[0])
    entry = Rig(planned).station.roster.directory("").pools[0]._replace(layout=layout)
    audit = Audit([[101], [102]], noiseless=True, lossless=False)
    audit.describe({0: Pool(entry, list(range(101, 111)))})
    for identity in (1, 2):
        audit.joined(Joined(100 + identity, layout, identity, scheduler.row(identity)))

    def run():
        for who in range(1, sockets_heard + 1):
            audit.hear(Heard(layout, 5, [Hit(*hit, 0, b"", True) for hit in hits if hit[0] == who]))
        truth = Truth(0, pack_words(slots), pack_words(slots.values()), b"", b"", 0, 0, 0, 0, 0)
        audit.observe(5, Report(0, Timing(), Vitals(), (truth,)))
        audit.settle()

    if words:
        with pytest.raises(RunError, match=f"frame 5, pool 'mine': {words}"):
            run()
    else:
        run()
        assert audit.counts["missed"] == len(slots) - len(hits)


def test_a_feed_without_breaches_is_still_read():
    released = pack_record((3, Timing(), Vitals(), ()))
    assert unpack_record(Report, released) == Report(3, Timing(), Vitals(), (), ())


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("sticky", [False, True])
def test_unequal_overloaded_pools_pass(scheme, sticky):
    settings = cell_of([(8, 4), (9, 2), (3, 5), (31, 7)]).changed(scheme=scheme, sticky=sticky)
    counts = simulate(Experiment(settings, Independent(0.6), 150)).counts
    assert counts["sent"] == counts["delivered"] > 1500
    assert counts["table_blocked"] == 0 < counts["overload_blocked"]


def test_a_sweep_shows_its_event_and_reruns_a_stored_point_that_is_wrong(processes, tmp_path):
    command = "sweep -n 8 -k 4 --activity 0.6 --traffic independent --event missed --frames 2000"
    table = processes.run("walsh-lab", *command.split()).split("\n\n")[0]
    *_, heading, _, row = table.splitlines()
    assert "missed" in heading
    assert "< 0.049%" in row
    store = tmp_path / "sweep.jsonl"
    store.write_text(store.read_text().replace('"missed":0', '"missed":20'))
    (point,) = processes.run("walsh-lab", *command.split(), "--json")["points"]
    assert (point["result"]["sent"], point["result"]["missed"]) == (7553, 0)
    assert '"missed":20' in store.read_text()


def test_a_name_registered_anew_gives_its_new_table(monkeypatch):
    for construction, l in (("fixed", 1), ("balanced", 3)):
        monkeypatch.setitem(CONSTRUCTIONS, "mine", CONSTRUCTIONS[construction])
        assert cell(POOL | {"construction": "mine"}).pools[0].table.l == l
