"""A pool's service in each frame: what is due, who goes first, who is placed, and who waits on."""

from bs_daemon.cell.pool_plan import PoolPlan
from bs_daemon.station.backlog import Backlog, Due, Settled
from bs_daemon.station.placer import Placement
from bs_daemon.station.scheduler import Scheduler


class Service:
    """One pool's backlog and scheduler, kept in step. The station and the shortcuts all run it.

    Call `serve` once in each frame. To choose among several placements, as a power budget does,
    call `open`, have the scheduler `propose` them, and `close` with one.
    """

    def __init__(self, plan: PoolPlan, pools: int = 1) -> None:
        self._plan, self.scheduler = plan, Scheduler(plan, pools)
        self.backlog = Backlog(plan.max_wait, plan.classes)
        self.wanted = b""  # the identities with a new frame in the last frame, as words
        self.settled = Settled()  # in the last frame

    def serve(self, frame: int, wanted: Due) -> Placement:
        """Place the newly wanted frames together with those that wait."""
        due = self.open(wanted)
        placed = self.scheduler.propose(frame, due.active, due.sizes)
        self.close(frame, placed)
        return placed

    def open(self, wanted: Due) -> Due:
        """Queue the newly wanted frames, and return all that are due. The urgent will go first."""
        self.wanted = wanted.active
        due = self.backlog.due(wanted)
        self.scheduler.prefer(due.urgency)
        return due

    def close(self, frame: int, placed: Placement) -> None:
        """Send `placed`. A frame that it leaves out waits, or is blocked if its time is up."""
        self.scheduler.commit(frame, placed)
        self.settled = self.backlog.settle(placed.blocked)

    def end_warm_up(self) -> None:
        """Forget the frames that wait. Users keep their codes."""
        self.backlog = Backlog(self._plan.max_wait, self._plan.classes)
