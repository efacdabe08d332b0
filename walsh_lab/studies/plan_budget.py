"""Planning within a budget of signalling bits, or of a mobile's attempts."""

import math
from dataclasses import dataclass, replace

from ms_client.detect.detection import ReceiverOptions
from protocol.schemes import SCHEMES
from protocol.support.errors import InputError
from walsh_lab.parallel import Progress, run_all
from walsh_lab.simulation.experiment import Experiment
from walsh_lab.simulation.workload import Workload
from walsh_lab.studies.measurement import measure
from walsh_lab.studies.plan_options import Option

_RIVALS = ("hinted:4", "hinted:3", "hinted:2", "hinted:1", "bitmap-changes", "enumerated", "bitmap")
_MOST_FRAMES, _FEWEST_FRAMES, _MOBILE_FRAMES = 2000, 600, 600_000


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
            return min(within, key=lambda o: (round(o.work, 2), o.bits, o.blocking)), True
        return min(within, key=lambda o: (round(o.bits, 1), o.work, o.blocking)), True

    def _excess(self, option: Option) -> float:
        pairs = (option.bits_high, self.bits), (option.work_high, self.attempts)
        return max((used - most) / (1 + most) for used, most in pairs if most is not None)


def scheme_options(
    exact: Option,
    workload: Workload,
    seed: int,
    reads_others: bool,
    workers: int,
    progress: Progress,
) -> list[Option]:
    """Each serves any k users, and so blocks what the exact table does."""
    names = [
        *_RIVALS,
        *(n for n, scheme in SCHEMES.items() if scheme.reads_others and reads_others),
    ]
    settings = exact.settings()
    traffic = workload.traffic([pool.users for pool in settings.pool], seed)
    users = sum(n for n, _ in exact.sizes)
    frames = min(_MOST_FRAMES, max(_FEWEST_FRAMES, _MOBILE_FRAMES // users))
    options = ReceiverOptions(seed=seed)
    runs = [Experiment(settings.changed(scheme=name), traffic, frames, options) for name in names]
    found = []
    for result in run_all(measure, runs, workers, progress):
        bits = result.estimate("signalling_bits_per_frame")
        attempts = result.estimate("attempts_per_mobile_frame")
        if bits.high is not None and attempts.high is not None:
            found.append(
                replace(
                    exact,
                    scheme=result.scheme,
                    l=result.l,
                    bits=bits.value or 0,
                    bits_high=bits.high,
                    attempts=attempts.value,
                    attempts_high=attempts.high,
                    control_codes=result.control_codes_reserved,
                )
            )
    return found
