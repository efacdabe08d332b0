"""The user's choice of traffic, before the cell that it is for is known."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ms_client.mobile.traffic import (
    DEFAULT_ACTIVITY,
    MEAN_SPURT_FRAMES,
    Exactly,
    Independent,
    Traffic,
    Voice,
    check_activity,
    check_spurt,
)
from protocol.support.errors import InputError, lookup, printable
from protocol.support.plain import make_fields_plain
from walsh_lab.simulation.trace_file import read_trace

_MODELS: dict[str, type[Voice] | type[Independent]] = {"voice": Voice, "independent": Independent}


@dataclass(frozen=True)
class Workload:
    """A `trace`, else exactly `active` users in each pool, else `model` at `activity`."""

    model: str = "voice"
    activity: float = DEFAULT_ACTIVITY
    active: int | None = None
    trace: Path | None = None
    spurt_frames: float = MEAN_SPURT_FRAMES  # of the voice model
    trace_columns: str | None = None  # these two as for `read_trace`
    trace_header: bool | None = None

    def __post_init__(self) -> None:
        make_fields_plain(self)
        check_activity(self.activity)
        lookup("traffic model", self.model, _MODELS)
        if self.trace and self.active is not None:
            raise InputError("give --trace or --active, not both")
        if not self.trace and (self.trace_columns or self.trace_header is not None):
            raise InputError("--trace-columns and --trace-header go with --trace")
        check_spurt(self.spurt_frames)
        if self.spurt_frames != MEAN_SPURT_FRAMES and not self._is_voice:
            raise InputError("--spurt-frames goes with voice traffic only")

    @property
    def _is_voice(self) -> bool:
        model = lookup("traffic model", self.model, _MODELS)
        return model is Voice and not self.trace and self.active is None

    def traffic(self, pools: Sequence[Sequence[int]], seed: int) -> Traffic:
        if self.trace:
            users = {user for pool in pools for user in pool}
            return read_trace(self.trace, users, self.trace_columns, self.trace_header)
        if self.active is not None:
            return Exactly(self.active, tuple(map(tuple, pools)), seed)
        if self._is_voice:
            return Voice(self.activity, seed, self.spurt_frames)
        return Independent(self.activity, seed)

    def __str__(self) -> str:
        if self.trace:
            return f"the trace {printable(self.trace.name)}"
        if self.active is not None:
            return f"exactly {self.active} users active in each pool"
        text = f"{self.model.lower()} traffic at activity {self.activity:g}"
        if self.spurt_frames != MEAN_SPURT_FRAMES:
            spurt = Voice(self.activity, 0, self.spurt_frames).mean_spurt_frames
            text += f", in spurts of {spurt:g} frames"
        return text
