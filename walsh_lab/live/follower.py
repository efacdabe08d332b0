"""Following a daemon over UDP, through its silences and restarts."""

import time
from collections.abc import Callable

from ms_client.run.runner import Runner
from protocol.support.errors import RunError
from protocol.wire.observation import Report
from walsh_lab.live.watched_cell import WatchedCell
from walsh_lab.simulation.observer import Described, Observed, Observer, TurnedAway

_SILENT_S = 1.5  # after a frame was due


class Follower:
    def __init__(self, runner: Runner, cell: WatchedCell, key: bytes | None) -> None:
        self._runner, self.cell = runner, cell
        self._observer = Observer(key)
        self._rows_of: str | None = None
        self._heard_at = time.monotonic()
        runner.connect(self._observer)

    @property
    def is_silent(self) -> bool:
        return not self.cell.frames or self.cell.is_lost

    def listen(self, most_wait_s: float, on_frame: Callable[[Report], None] | None = None) -> None:
        """Pass what has arrived to the cell, and then each frame's report to `on_frame`."""
        cell = self.cell
        for event in self._runner.step(most_wait_s):
            self._heard_at = time.monotonic()
            if isinstance(event, Observed):
                cell.observe(event)
                if on_frame:
                    on_frame(event.report)
            elif isinstance(event, Described):
                cell.describe(event)
                if any(pool.entry.rows for pool in cell.pools.values() if pool is not cell.pool):
                    self._rows_of = None  # it answered an earlier question
            elif isinstance(event, TurnedAway):
                if not cell.frames:
                    raise RunError(str(event))
                cell.lose(f"cannot be followed: {event}")
        if not cell.pool:
            return
        quiet_s = time.monotonic() - self._heard_at - cell.pool.layout.frame_us / 1e6
        if quiet_s > _SILENT_S and not self.is_silent:
            cell.lose("stopped answering")
        if cell.pool.layout.pool != self._rows_of:
            self._rows_of = cell.pool.layout.pool
            self._observer.ask_for_rows(self._rows_of)
