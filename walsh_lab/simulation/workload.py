"""The user's choice of traffic, before the cell that it is for is known."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ms_client.mobile.rate_mix import check_mix
from ms_client.mobile.traffic import (
    DEFAULT_ACTIVITY,
    MEAN_SPURT_FRAMES,
    Exactly,
    Independent,
    Mix,
    Traffic,
    Voice,
    check_activity,
    check_spurt,
)
from protocol.codes import codes_of
from protocol.support.errors import InputError, lookup, printable
from protocol.support.plain import make_fields_plain
from protocol.support.shares import as_shares
from protocol.wire.messages import Layout
from protocol.wire.user_class import TRAFFIC_NAMES, VOICE, UserClass
from walsh_lab.traces.columns import USUAL_FRAME_S
from walsh_lab.traces.trace_file import read_trace


@dataclass(frozen=True)
class Workload:
    """The traffic of a study: which users are active, and so want a code, in each frame.

    Parameters:
        model: "voice" for talk spurts and silences, or "independent", also called "packets", for a
            fresh draw in each frame.
        activity: the share of the time that a user is active.
        active: in place of a model, exactly so many users of each pool in every frame.
        trace: in place of a model, a CSV file of frames and users, or an RTTM file of speech.
        spurt_frames: the mean length of a talk spurt, in frames.
        trace_columns: what the trace's columns hold, such as "frame,-,user", if its headings do not
            say.
        trace_header: whether a first line of numbers in the trace holds headings.
        mix: in a pool with several spreading factors, how often each is asked for, from the
            longest.
        trace_cell: which cell of the trace to use, or which recording, if it has several.

    >>> import walsh_lab as lab
    >>> print(lab.Workload(activity=0.3))
    voice traffic at activity 0.3
    """

    model: str = "voice"
    activity: float = DEFAULT_ACTIVITY
    active: int | None = None
    trace: Path | None = None
    spurt_frames: float = MEAN_SPURT_FRAMES
    trace_columns: str | None = None
    trace_header: bool | None = None
    mix: Mix = None
    trace_cell: str | None = None

    def __post_init__(self) -> None:
        make_fields_plain(self)
        check_activity(self.activity)
        # So that results have one name for it.
        object.__setattr__(self, "model", lookup("traffic model", self.model, TRAFFIC_NAMES))
        if self.trace and self.active is not None:
            raise InputError("give --trace or --active, not both")
        if not self.trace and (self.trace_columns or self.trace_header is not None):
            raise InputError("--trace-columns and --trace-header go with --trace")
        if self.trace_cell is not None:
            if not self.trace:
                raise InputError("--trace-cell goes with --trace")
            object.__setattr__(self, "trace_cell", str(self.trace_cell))
        check_spurt(self.spurt_frames)
        if self.mix:
            object.__setattr__(self, "mix", as_shares("mix", self.mix))
        if self.spurt_frames != MEAN_SPURT_FRAMES and not self._is_voice:
            raise InputError("--spurt-frames goes with voice traffic only")

    @property
    def _is_voice(self) -> bool:
        return self.model == VOICE and not self.trace and self.active is None

    def without_trace(self) -> "Workload":
        return replace(self, trace=None, trace_columns=None, trace_header=None, trace_cell=None)

    def traffic(
        self, pools: Sequence[Sequence[int]], seed: int, layouts: Sequence[Layout] = ()
    ) -> Traffic:
        """Return the traffic of these pools' users. Its factors are checked against any layouts."""
        trees = [pair for pair in zip(layouts, pools, strict=False) if codes_of(pair[0]).factors]
        if self.mix and layouts and not trees:
            raise InputError("--mix is for pools with several factors, and this cell has none")
        traffic: Traffic
        if self.trace:
            users = {user for pool in pools for user in pool}
            trace = read_trace(
                self.trace,
                users,
                self.trace_columns,
                self.trace_header,
                bool(trees),
                self.trace_cell,
                layouts[0].frame_us / 1e6 if layouts else USUAL_FRAME_S,
            )
            traffic = replace(trace, seed=seed, mix=self.mix)
        elif self.active is not None:
            traffic = Exactly(self.active, tuple(map(tuple, pools)), seed, self.mix)
        elif self._is_voice:
            traffic = Voice(self.activity, seed, self.spurt_frames, self.mix)
        else:
            traffic = Independent(self.activity, seed, self.mix)
        for layout, own in trees:
            check_mix(traffic, layout, own)
        return traffic

    def describe(self, classes: Collection[UserClass]) -> str:
        """Return it in words, as far as it holds in a cell with these classes."""
        if not any(kind.sets_traffic for kind in classes):
            return str(self)
        is_usual = self.spurt_frames == MEAN_SPURT_FRAMES and not self.mix
        if is_usual and all(kind.traffic and kind.activity for kind in classes):
            return "per-class traffic"
        return f"{self}, where a class does not set its own"

    def __str__(self) -> str:
        mix = f", with factors in the mix {', '.join(map(str, self.mix))}" if self.mix else ""
        return self._who_is_active() + mix

    def _who_is_active(self) -> str:
        if self.trace:
            cell = "" if self.trace_cell is None else f"cell {self.trace_cell} of "
            return printable(f"{cell}the trace {self.trace.name}")
        if self.active is not None:
            return f"exactly {self.active} users active in each pool"
        text = f"{self.model.lower()} traffic at activity {self.activity:g}"
        if self.spurt_frames != MEAN_SPURT_FRAMES:
            spurt = Voice(self.activity, 0, self.spurt_frames).mean_spurt_frames
            text += f", in spurts of {spurt:g} frames"
        return text
