"""Records one carrier's chips as SigMF while the daemon runs."""

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from bs_daemon.daemon.background_writer import BackgroundWriter
from bs_daemon.station.core import Station
from protocol.air.chips import read_chips
from protocol.frame.levels import level_of
from protocol.frame.recording import SAMPLE_TYPE, RecordedPool, Segment, file_pair, write_metadata
from protocol.support.errors import InputError
from protocol.wire.serial import wrapped

_QUEUE_BYTES = 32 << 20


class Recorder:
    """Starts when a user is first served; ends after `frames`, or when the config changes."""

    def __init__(self, path: Path, station: Station, carrier: int | None, frames: int) -> None:
        if not level_of(station.cell.station).sends_chips:
            raise InputError("--record needs chips: add --air chips")
        self._carrier = station.cell.pools[0].carrier if carrier is None else carrier
        self._live = [p for p in station.roster.pools if p.plan.carrier == self._carrier]
        if not self._live:
            raise InputError(f"--record-carrier: no pool is on carrier {carrier}")
        self._station, self._most = station, frames
        self._generation = station.roster.generation
        self._pools = [
            RecordedPool(pool.layout, pool.plan.users, pool.scheduler.rows()) for pool in self._live
        ]
        self.path, data_path = file_pair(path)
        for output in (self.path, data_path):
            if output.exists():
                raise InputError(f"{output} exists; move it, or record under another name")
        self._fd = os.open(data_path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)
        self.writer = BackgroundWriter(self._fd, _QUEUE_BYTES)
        self.frames = 0
        self._segments: list[Segment] = []
        self._expected = -1
        self._notes = ThreadPoolExecutor(1)

    def add(self, frame: int) -> None:
        started = self.frames or any(pool.scheduler.latest.served for pool in self._live)
        same_config = self._station.roster.generation == self._generation
        if not (started and same_config and self.frames < self._most):
            return
        chips = read_chips(self._station.carrier_bodies[self._carrier])
        if self.writer.put(chips.astype(SAMPLE_TYPE).tobytes()):
            self._note_geometries()
            if frame != self._expected:
                self._segments.append(Segment(self.frames, frame))
                self._notes.submit(self._note_segments, len(self._segments))
            self._expected = wrapped(frame + 1)
            self.frames += 1

    def _note_geometries(self) -> None:
        if self._live[0].plan.power:
            pairs = zip(self._pools, self._live, strict=True)
            self._pools = [pool._replace(geometries_db=live.geometries_db) for pool, live in pairs]

    def _note_segments(self, count: int) -> None:
        """Write the metadata so far, so that the recording opens even after a kill."""
        if count == len(self._segments):  # else a later note is waiting
            write_metadata(self.path, self._pools, self._segments[:count], finished=False)

    def close(self) -> None:
        self._notes.shutdown()
        self.writer.close(10.0)
        os.close(self._fd)
        if self.frames:
            write_metadata(self.path, self._pools, self._segments)
        else:
            file_pair(self.path)[1].unlink()
