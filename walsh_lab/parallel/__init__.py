"""Running independent jobs: here, on every core, or on a Dask cluster."""

from walsh_lab.parallel.cluster import as_finished_on_dask
from walsh_lab.parallel.local import Job, Progress, Result, as_finished, cores, no_progress
from walsh_lab.parallel.signals import leave_signals_to_the_parent, stopping, stopping_at_a_signal

__all__ = [
    "Job",
    "Progress",
    "Result",
    "as_finished",
    "as_finished_on_dask",
    "cores",
    "leave_signals_to_the_parent",
    "no_progress",
    "stopping",
    "stopping_at_a_signal",
]
