"""One seeded run of a cell, faster than real time, with every count kept by stretch of frames."""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from bs_daemon.cell import Cell, plan_cell
from bs_daemon.settings import Settings
from bs_daemon.station import Station
from ms_client.detection import ReceiverOptions, Work
from ms_client.endpoint import Endpoint
from ms_client.traffic import Traffic
from ms_client.tuner import Heard
from walsh_lab.observer import Described, Observed, Observer, Pool
from walsh_lab.scoring import LEDGER_KEYS, SCORE_KEYS, Scorer, enter_pools
from walsh_lab.virtual import VirtualCell

FRAME_BUDGET = "frame budget"
TARGET_EVENTS = "target events"
_MOST_MARKS = 256
# A run that stopped inside its first burst of events would overstate their rate.
_LEAST_MEMORIES = 10


class Target(NamedTuple):
    """Stop early once the counts named in `events` add up to `total`."""

    events: tuple[str, ...]
    total: int


@dataclass(frozen=True)
class Experiment:
    settings: Settings
    traffic: Traffic
    frames: int
    receiver: ReceiverOptions = field(default_factory=ReceiverOptions)
    target: Target | None = None


@dataclass(frozen=True)
class Outcome:
    cell: Cell
    marks: list[dict[str, int]]  # running totals, evenly spaced but for the last
    stopped_by: str

    @property
    def counts(self) -> dict[str, int]:
        return self.marks[-1]


def simulate(experiment: Experiment, watcher: Callable[[object], None] | None = None) -> Outcome:
    """`watcher` is given every event of the mobiles and of the observer."""
    cell, receiver = plan_cell(experiment.settings), replace(experiment.receiver, shared=True)
    virtual = VirtualCell(Station(cell, seed=receiver.seed))
    work = Work()
    endpoints = {}
    for plan in cell.pools:
        endpoint = Endpoint(
            experiment.traffic,
            receiver,
            work=work,
            link_seed=f"{receiver.seed} {plan.name}",
            held=True,
            cpu_clock=time.thread_time_ns,
        )
        endpoint.add(plan.users, 0)
        endpoints[virtual.connect(endpoint)] = endpoint
    virtual.connect(Observer(link_seed="observer"))
    virtual.exchange()
    for port, endpoint in endpoints.items():
        endpoint.schedule(0, None, 0)
        virtual.board.notice(port)

    users = [user for plan in cell.pools for user in plan.users]
    scorer = Scorer(users)
    counts = scorer.counts
    counts.update(
        dict.fromkeys(("frames", *SCORE_KEYS, *LEDGER_KEYS), 0),
        clients=len(users),
        pools=len(cell.pools),
    )
    counts["attached"] = sum(endpoint.attached for endpoint in endpoints.values())
    pools: dict[int, Pool] = {}
    marks, stride = [{**counts, **Work().counts()}], 1
    least_frames = _LEAST_MEMORIES * experiment.traffic.memory_frames
    reached = False
    while counts["frames"] < experiment.frames and not reached:
        for event in virtual.step():
            if type(event) is Heard:
                scorer.hear(event)
            elif type(event) is Observed:
                scorer.observe(*event)
                enter_pools(counts, event.report, pools)
            elif type(event) is Described:
                pools = event.pools
                scorer.describe(pools)
            if watcher:
                watcher(event)
        counts["frames"] += 1
        reached = counts["frames"] >= least_frames and _reached(experiment.target, counts)
        if counts["frames"] % stride == 0 or counts["frames"] == experiment.frames or reached:
            marks.append({**counts, **work.counts()})
            if len(marks) > _MOST_MARKS:  # an odd number, so the last is kept
                marks, stride = marks[::2], stride * 2
    return Outcome(cell, marks, TARGET_EVENTS if reached else FRAME_BUDGET)


def _reached(target: Target | None, counts: Counter[str]) -> bool:
    return target is not None and sum(counts[key] for key in target.events) >= target.total
