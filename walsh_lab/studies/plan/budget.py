"""Planning within a budget of signalling bits, or of a mobile's attempts."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from ms_client.detect.detection import ReceiverOptions
from protocol.schemes import SCHEMES, Signalling
from protocol.support.errors import InputError
from walsh_lab.parallel import Progress, run_all, stopping
from walsh_lab.scenario.measurement import measure
from walsh_lab.scenario.result import SchemeResult
from walsh_lab.simulation.experiment import Experiment
from walsh_lab.simulation.workload import Workload
from walsh_lab.stats.counts import Count
from walsh_lab.stats.intervals import steady_span
from walsh_lab.studies.plan.result import Option

_FURTHER_HINT = "hinted:4"  # beside the schemes that are listed
_MOST_FRAMES, _FEWEST_FRAMES, _MOBILE_FRAMES = 2000, 600, 600_000
_MOST_ROUNDS, _GROWTH, _MOST_MOBILE_FRAMES = 3, 4, 20_000_000


@dataclass(frozen=True)
class Budget:
    """Means over frames: bits for the whole cell, and attempts for one mobile."""

    bits: float | None
    attempts: float | None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None and not 0 <= value < math.inf:
                raise InputError(f"max-{name} {value}: give a number from 0 up")

    def __bool__(self) -> bool:
        return self.bits is not None or self.attempts is not None

    def best(self, options: list[Option]) -> tuple[Option, bool]:
        """And whether it is within the budget; if none is, the one that is least over."""
        within = [option for option in options if self._excess(option) <= 0]
        if not within:
            return min(options, key=self._excess), False
        if self.attempts is None:
            return min(
                within, key=lambda o: (round(o.work, 2), o.bits, o.max_wait, o.blocking)
            ), True
        return min(within, key=lambda o: (round(o.bits, 1), o.work, o.max_wait, o.blocking)), True

    def leaves_open(self, option: Option) -> bool:
        """Whether its means fit, while the upper ends of their intervals do not."""
        at_its_means = replace(option, bits_high=option.bits, attempts_high=option.attempts)
        return bool(self) and self._excess(at_its_means) <= 0 < self._excess(option)

    def _excess(self, option: Option) -> float:
        pairs = (option.bits_high, self.bits), (option.work_high, self.attempts)
        return max((used - most) / (1 + most) for used, most in pairs if most is not None)


class Weighed(NamedTuple):
    options: list[Option]
    left_out: dict[str, str]  # by scheme: why


def weigh_schemes(
    exact: Option,
    workload: Workload,
    seed: int,
    reads_others: bool,
    budget: Budget,
    workers: int,
    progress: Progress,
    *,
    signalled: bool = True,
    may_block: bool = False,
) -> Weighed:
    """Those that signal and, if asked, those that `may_block` more than the exact table does.

    A scheme runs again for longer if its interval is missing, or leaves open whether it fits.
    """
    names, left_out = [_FURTHER_HINT] if signalled else [], {}
    for name, scheme in SCHEMES.items():
        if not (signalled or (scheme.may_block and scheme.traits.signalling is Signalling.NOTHING)):
            continue
        if scheme.may_block and not may_block:
            left_out[name] = "it may block users, which only --target or --max-l allows"
        elif scheme.reads_others and not reads_others:
            left_out[name] = "its mobiles must decode each other's frames (--reads-others)"
        elif scheme.signals or scheme.reads_others or scheme.may_block:
            names.append(name)
    if not names:
        return Weighed([], left_out)
    settings = exact.settings()
    traffic = workload.traffic([pool.users for pool in settings.pool], seed)
    users, receiver = sum(n for n, _ in exact.sizes), ReceiverOptions(seed=seed)
    frames = min(_MOST_FRAMES, max(_FEWEST_FRAMES, _MOBILE_FRAMES // users))
    cycle = settings.pool[0].refresh_frames
    frames = max(frames, sum(steady_span(traffic.memory_frames, cycle)) + 2 * cycle)

    found: dict[str, Option] = {}
    open_questions = names
    for _ in range(_MOST_ROUNDS):
        runs = [
            Experiment(settings.changed(scheme=name), traffic, frames, receiver)
            for name in open_questions
        ]
        for result in run_all(measure, runs, workers, progress):
            if option := _option(exact, result):
                found[result.scheme] = option
        open_questions = [n for n in names if n not in found or budget.leaves_open(found[n])]
        frames *= _GROWTH
        if stopping.is_set() or not open_questions or frames * users > _MOST_MOBILE_FRAMES:
            break
    why = "the run was interrupted" if stopping.is_set() else "its run gave no interval"
    left_out |= {name: why for name in names if name not in found}
    return Weighed(list(found.values()), left_out)


def _option(exact: Option, result: SchemeResult) -> Option | None:
    bits = result.estimate("signalling_bits_per_frame")
    attempts = result.estimate("attempts_per_mobile_frame")
    table = result.estimate("blocking" if exact.max_wait else "table_blocking")
    if bits.high is None or attempts.high is None:
        return None
    if not result.exact:
        if table.high is None:
            return None
        exact = replace(
            exact,
            mean_wait=result.value("mean_wait"),
            p99_wait=result.count(Count.P99_WAIT),
            table=table.value or 0,
            table_low=table.low or 0,
            table_high=table.high,
            table_events=int(table.count),
            table_trials=table.trials,
        )
    return replace(
        exact,
        scheme=result.scheme,
        l=result.l if result.exact else result.count(Count.ATTEMPTS_LIMIT),
        bits=bits.value or 0,
        bits_high=bits.high,
        attempts=attempts.value,
        attempts_high=attempts.high,
        control_codes=result.control_codes_reserved,
    )
