"""Recordings: a carrier's chips as SigMF, with what its mobiles would have been told at attach."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from protocol import __version__
from protocol.air.arrays import Samples
from protocol.air.chips import LARGEST_CHIP
from protocol.air.formats import CHIPS_PER_FRAME
from protocol.codes.own import OWN_FACTOR
from protocol.frame.layout import check_layout, check_row
from protocol.frame.levels import CHIP_LEVEL
from protocol.schemes import SCHEMES, unknown_scheme_text
from protocol.support import limits
from protocol.support.errors import InputError, quoted, warn
from protocol.support.output import write_file
from protocol.support.textfile import read_json
from protocol.wire.bits import pack_set, unpack_set
from protocol.wire.messages import Layout
from protocol.wire.schema import without_defaults
from protocol.wire.serial import wrapped
from protocol.wire.validation import read_record

RECORDING_VERSION = 1
SAMPLE_TYPE = np.dtype("<f4")
_DATATYPE = "rf32_le"
_SIGMF_VERSION = "1.2.0"
_PARENTS = OWN_FACTOR // 2  # the most codes of a factor that own codes can be cut from
_FRAME_BYTES = CHIPS_PER_FRAME * SAMPLE_TYPE.itemsize


class RecordedPool(NamedTuple):
    layout: Layout
    users: tuple[int, ...]
    rows: tuple[bytes, ...]
    geometries_db: tuple[float, ...] = ()  # with a power budget, as the mobiles last reported


class Segment(NamedTuple):
    """From the file's frame `start` on, frames are numbered from `frame` without a gap."""

    start: int
    frame: int


def file_pair(path: Path) -> tuple[Path, Path]:
    """The metadata and data files, given either or their common stem."""
    stem = str(path).removesuffix(".sigmf-meta").removesuffix(".sigmf-data")
    return Path(stem + ".sigmf-meta"), Path(stem + ".sigmf-data")


def write_metadata(
    path: Path, pools: list[RecordedPool], segments: list[Segment], finished: bool = True
) -> None:
    """Write the metadata file. Only that of a `finished` recording has a checksum."""
    meta_path, data_path = file_pair(path)
    header = {
        "core:datatype": _DATATYPE,
        "core:version": _SIGMF_VERSION,
        "core:sample_rate": CHIPS_PER_FRAME * 1e6 / pools[0].layout.frame_us,
        "core:recorder": f"walsh-pools {__version__}",
        "core:description": "Simulated CDMA forward link: one sample a chip, without noise",
        "core:extensions": [{"name": "walsh_pools", "version": "1.0.0", "optional": True}],
        "walsh_pools:version": RECORDING_VERSION,
        "walsh_pools:pools": [_pool_json(pool) for pool in pools],
    }
    if finished:
        header["core:sha512"] = _sha512(data_path)
    captures = [
        {
            "core:sample_start": start * CHIPS_PER_FRAME,
            "core:global_index": wrapped(frame - segments[0].frame) * CHIPS_PER_FRAME,
            "walsh_pools:frame": frame,
        }
        for start, frame in segments
    ]
    document = {"global": header, "captures": captures, "annotations": []}
    write_file(meta_path, json.dumps(document) + "\n")


def _sha512(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha512").hexdigest()


def _pool_json(pool: RecordedPool) -> dict[str, Any]:
    layout = dict(zip(Layout._fields, without_defaults(pool.layout), strict=False))
    layout["codes"] = unpack_set(pool.layout.codes)
    if "own_codes" in layout:
        layout["own_codes"] = unpack_set(pool.layout.own_codes)
    entry = {"layout": layout, "users": pool.users, "rows": [row.hex() for row in pool.rows]}
    return entry | {"geometry_db": pool.geometries_db} if pool.geometries_db else entry


def _pool_from_json(entry: dict[str, Any]) -> RecordedPool:
    fields = {k: tuple(v) if isinstance(v, list) else v for k, v in entry["layout"].items()}
    codes = [code for code in fields["codes"] if code < limits.MAX_SPREADING_FACTOR]
    fields["codes"] = pack_set(codes, limits.MAX_SPREADING_FACTOR)
    if parents := fields.pop("own_codes", None):
        fields["own_codes"] = pack_set([row for row in parents if row < _PARENTS], _PARENTS)
    fields = Layout._field_defaults | fields
    layout = read_record(Layout, tuple(fields[name] for name in Layout._fields))
    if layout.scheme not in SCHEMES:
        raise InputError(f"it was made under {unknown_scheme_text(layout.scheme)}")
    check_layout(layout)
    users, rows = tuple(map(int, entry["users"])), tuple(map(bytes.fromhex, entry["rows"]))
    if layout.air != CHIP_LEVEL.name or not len(users) == len(rows) == layout.n:
        raise ValueError("users and rows that do not fit the pool")
    for identity, row in enumerate(rows, 1):
        check_row(layout, identity, row)
    geometries = tuple(map(float, entry["geometry_db"])) if layout.has_power_budget else ()
    least, most = limits.GEOMETRY_DB
    if layout.has_power_budget and sum(least <= value <= most for value in geometries) != layout.n:
        raise ValueError(f"geometry_db needs a value from {least} to {most} for each user")
    return RecordedPool(layout, users, rows, geometries)


@dataclass(frozen=True)
class Recording:
    data_path: Path
    pools: list[RecordedPool]
    segments: list[Segment]
    sha512: str | None = None

    def frames(self) -> Iterator[tuple[int, Samples]]:
        """Each frame's number and chips."""
        whole_frames, rest = divmod(self.data_path.stat().st_size, _FRAME_BYTES)
        if self.sha512 is None:
            warn(
                f"{self.data_path} has no checksum, as when a daemon is killed; "
                f"reading its {whole_frames:,} whole frames"
            )
        elif rest:
            raise InputError(f"{self.data_path}: cut short after {whole_frames} whole frames")
        elif _sha512(self.data_path) != self.sha512:
            raise InputError(
                f"{self.data_path} has changed since it was recorded: it does not match "
                "core:sha512. To read it anyway, delete that key from the metadata"
            )
        numbers = dict(self.segments)
        frame = index = 0
        with self.data_path.open("rb") as file:
            while len(data := file.read(_FRAME_BYTES)) == _FRAME_BYTES:
                chips = np.frombuffer(data, SAMPLE_TYPE).astype(np.float32)
                if not np.abs(chips).max() < LARGEST_CHIP:
                    raise InputError(f"{self.data_path}: frame {index + 1} holds no valid chips")
                frame = wrapped(numbers.get(index, frame + 1))
                yield frame, chips
                index += 1


def read_recording(path: Path) -> Recording:
    meta_path, data_path = file_pair(path)
    document = read_json(meta_path, 10 * limits.MAX_USERS)
    try:
        header = document["global"]
        if header["walsh_pools:version"] != RECORDING_VERSION:
            raise ValueError(f"this release reads version {RECORDING_VERSION} only")
        if header["core:datatype"] != _DATATYPE:
            raise ValueError(f"the datatype is {quoted(header['core:datatype'])}, not {_DATATYPE}")
        segments = [
            Segment(int(c["core:sample_start"]) // CHIPS_PER_FRAME, int(c["walsh_pools:frame"]))
            for c in document["captures"]
        ]
        if not segments or segments[0].start:
            raise ValueError("no capture starts at sample 0")
        pools = list(map(_pool_from_json, header["walsh_pools:pools"]))
        sha512 = header["core:sha512"].lower() if "core:sha512" in header else None
    except KeyError as error:
        raise InputError(f"{meta_path}: not a walsh-pools recording: {error} is missing") from None
    except (ValueError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        raise InputError(f"{meta_path}: not a readable recording: {error}") from None
    return Recording(data_path, pools, segments, sha512)
