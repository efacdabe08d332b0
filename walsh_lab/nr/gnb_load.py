"""The load of a real gNB: attached UEs, what its log says, and the most that its stack can make."""

from collections.abc import Iterator

from protocol.support.errors import InputError, counted
from walsh_lab.nr.gnb.logs.counters import Counters
from walsh_lab.nr.gnb.stack import Stack
from walsh_lab.nr.schedule import Caps
from walsh_lab.nr.trial import Blocking
from walsh_lab.stats.intervals import Estimate

# A measured and a predicted share agree within so many points, and such a part of the larger.
_POINTS, _PART = 0.02, 0.1


def is_beyond(caps: Caps, active: int, dcis: int) -> bool:
    return active > caps.downlink or active * (dcis - 1) > caps.uplink


def beyond_the_caps(stack: Stack, caps: Caps) -> str:
    most = f"{caps.downlink} downlink and {caps.uplink} uplink DCIs"
    if caps.downlink == caps.uplink:
        most = f"{counted(caps.downlink, 'DCI')} each way"
    return (
        f"{stack.name} places at most {most} in a slot of this cell, so it never makes "
        "the load that --active asks for. --ues gives the load of attached UEs."
    )


def check_stack(log: Counters, stack: Stack) -> None:
    if log.stack != stack.name:
        raise InputError(f"the log is of {log.stack}, but the config is of {stack.name}")


def agrees(log: Counters, predicted: Blocking, target: float) -> bool:
    return all(_is_near(measured, ours, target) for measured, ours in _beside(log, predicted))


def _beside(log: Counters, predicted: Blocking) -> Iterator[tuple[Estimate, Estimate]]:
    """The measured and the predicted share, for each direction that the log has."""
    if not log.directions:
        yield log.both, predicted.blocking
    for direction, measured in log.directions.items():
        if measured.trials and direction in predicted.by_direction:
            yield measured, predicted.by_direction[direction]


def _is_near(measured: Estimate, predicted: Estimate, target: float) -> bool:
    low, high = sorted((measured.value or 0, predicted.value or 0))
    misses_a_failure = not predicted.count and (measured.low or 0) > target
    return high - low <= _POINTS + _PART * high and not misses_a_failure
