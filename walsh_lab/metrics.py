"""The figures that are reported, each a ratio of two counts of a run."""

from typing import Literal, NamedTuple

from walsh_lab.intervals import Estimate, blocking_burst, mean_estimate, rate_estimate
from walsh_lab.simulation import Outcome


class Metric(NamedTuple):
    amount: str
    trials: tuple[str, ...]
    # A "crowd" event follows the traffic; a "channel" event is drawn afresh in each frame.
    kind: Literal["mean", "crowd", "channel"] = "mean"
    scale: float = 1.0


_OFFERED = ("sent", "blocked")
METRICS = {
    "signalling_bits_per_frame": Metric("signalling_bits", ("frames",)),
    "address_bits_per_frame": Metric("address_bits", ("frames",)),
    "code_bits_per_frame": Metric("code_bits", ("frames",)),
    "signalling_bits_per_served_user": Metric("signalling_bits", ("sent",)),
    "control_codes_per_frame": Metric("control_code_frames", ("frames",)),
    "served_per_frame": Metric("sent", ("frames",)),
    "attempts_per_mobile_frame": Metric("decode_attempts", ("mobile_frames",)),
    "control_reads_per_mobile_frame": Metric("control_reads", ("mobile_frames",)),
    "correlations_per_mobile_frame": Metric("correlations", ("mobile_frames",)),
    "decodes_per_mobile_frame": Metric("decodes", ("mobile_frames",)),
    "control_decodes_per_mobile_frame": Metric("control_decodes", ("mobile_frames",)),
    "cpu_us_per_mobile_frame": Metric("cpu_ns", ("timed_frames",), scale=1e-3),
    "code_changes_per_served_user": Metric("code_changes", ("sent",)),
    "blocking": Metric("blocked", _OFFERED, "crowd"),
    "overload_blocking": Metric("overload_blocked", _OFFERED, "crowd"),
    "table_blocking": Metric("table_blocked", _OFFERED, "crowd"),
    "miss_rate": Metric("missed", ("sent",), "channel"),
    "wrong_rate_share": Metric("wrong_rates", ("sent",), "channel"),
    "false_alarm_rate": Metric("false_alarms", ("mobile_frames",), "channel"),
}


def estimate(outcome: Outcome, metric: Metric, memory_frames: float) -> Estimate:
    marks = [
        (mark["frames"], mark[metric.amount] * metric.scale, sum(mark[k] for k in metric.trials))
        for mark in outcome.marks
    ]
    if metric.kind == "mean":
        return mean_estimate(marks, memory_frames)
    if metric.kind == "channel":
        return rate_estimate(marks, 1.0)
    frames, _, offered = marks[-1]
    return rate_estimate(marks, memory_frames, blocking_burst(memory_frames, offered / frames))


def estimates(outcome: Outcome, memory_frames: float) -> dict[str, Estimate]:
    return {name: estimate(outcome, metric, memory_frames) for name, metric in METRICS.items()}
