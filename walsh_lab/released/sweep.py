"""Sweeps under their released names. `walsh_lab.sweep` is released as this module too."""

import sys
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

from ms_client.mobile.traffic import DEFAULT_ACTIVITY
from walsh_lab.parallel import Progress, no_progress
from walsh_lab.studies.sweep import study as sweep_study
from walsh_lab.studies.sweep.points import EVENTS, MOST_POINTS, grid, run_point, run_points
from walsh_lab.studies.sweep.result import HEADER, SWEEP_VERSION, Point, Record, Sweep

__all__ = [
    "EVENTS",
    "HEADER",
    "MOST_POINTS",
    "SWEEP_VERSION",
    "Point",
    "Record",
    "Sweep",
    "grid",
    "run_point",
    "run_sweep",
    "sweep",
]

sweep = run_points


def run_sweep(
    *,
    n: int | Sequence[int] = 110,
    k: int | Sequence[int] = 55,
    l: int | Sequence[int] = (),
    activity: float | Sequence[float] = DEFAULT_ACTIVITY,
    ebn0: float | Sequence[float] = (),
    scheme: str | Sequence[str] = (),
    construction: str | Sequence[str] = (),
    frames: int = 10_000,
    out: Path | None = None,
    workers: int = 1,
    progress: Progress = no_progress,
    **options: Any,
) -> Sweep:
    """`walsh_lab.sweep` without a cell."""
    options |= {"n": n, "k": k, "l": l, "activity": activity, "ebn0": ebn0}
    options |= {"scheme": scheme, "construction": construction}
    return sweep_study.sweep(frames=frames, out=out, workers=workers, progress=progress, **options)


# `from walsh_lab import sweep` gives the function, and released programs go on to `sweep.grid`.
sweep_with_module_names = sweep_study.sweep
vars(sweep_with_module_names).update({name: globals()[name] for name in __all__})


class _Callable(ModuleType):
    """A program that holds the module itself may still call it."""

    __call__ = staticmethod(sweep_study.sweep)


sys.modules[__name__].__class__ = _Callable
