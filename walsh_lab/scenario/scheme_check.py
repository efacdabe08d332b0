"""One call that holds a scheme to the contract, at both levels and with each option."""

import math
from collections.abc import Iterator
from dataclasses import replace

from bs_daemon.cell.pool_plan import Unsuited
from bs_daemon.cell.settings import Settings, parse_settings
from ms_client.detect.detection import ReceiverOptions
from ms_client.mobile.traffic import Voice
from protocol.frame.levels import LEVELS, level_of
from protocol.schemes import SCHEMES, Scheme, scheme_key
from protocol.support.errors import InputError, RunError
from walsh_lab.simulation.experiment import Experiment, simulate
from walsh_lab.stats.counts import Count

# Unequal pools: one often overloaded, and one with fewer users than codes.
_FLAT = [{"users": "1-33", "codes": "20, 8-14"}, {"users": "41-43", "codes": "30-34"}]
_TREE = [{"users": "1-9", "codes": "32-39", "numbering": "ovsf", "factors": [64, 32]}]
_FRAMES, _CHIP_FRAMES = 60, 4
# Any chance of loss makes every mobile search on its own. This one never happens.
_NEGLIGIBLE = 1e-300


def check_scheme(scheme: Scheme | str, seed: int = 0) -> list[str]:
    """Run a scheme through small cells with every self-check on, and return the cases that passed.

    A scheme that uses what it has not declared raises `InputError`, and one that loses or
    misdelivers a frame raises `RunError`. A case that the scheme does not support is left out.

    Parameters:
        scheme: a `Scheme`, which need not be registered, or a name in `SCHEMES`.
        seed: the seed of everything random.

    >>> import walsh_lab as lab
    >>> lab.check_scheme("bitmap")
    ['codes', 'codes, lost frames', 'codes, capped', 'chips', 'chips, capped']
    """
    scheme = SCHEMES[scheme_key(scheme)] if isinstance(scheme, str) else scheme
    registered, passed = dict(SCHEMES), []
    SCHEMES[scheme.name] = scheme
    try:
        for case, settings, receiver in _cases(scheme, seed):
            try:
                _check(settings, receiver)
            except Unsuited:
                continue
            except (InputError, RunError) as error:
                kind = RunError if isinstance(error, RunError) else InputError
                raise kind(f"case '{case}': {error}") from None
            passed.append(case)
    finally:
        SCHEMES.clear()
        SCHEMES.update(registered)
    return passed


def _cases(scheme: Scheme, seed: int) -> Iterator[tuple[str, Settings, ReceiverOptions]]:
    for air in LEVELS:
        station = {"scheme": scheme.name, "air": air}
        flat = parse_settings({"station": station, "pool": _FLAT}).changed(rates="full")
        perfect = ReceiverOptions(ebn0_db=math.inf, seed=seed)
        yield air, flat, perfect
        if not LEVELS[air].has_noise:
            yield f"{air}, lost frames", flat.changed(sticky=True), replace(perfect, loss=0.1)
        if scheme.can_stick:
            yield f"{air}, sticky", flat.changed(sticky=True), perfect
        if scheme.can_stop_early:
            yield f"{air}, early stop", flat, replace(perfect, early_stop=True)
        yield f"{air}, capped", flat.changed(max_attempts=2), perfect
        if scheme.traits.fits_trees:
            yield f"{air}, tree pool", parse_settings({"station": station, "pool": _TREE}), perfect


def _check(settings: Settings, receiver: ReceiverOptions) -> None:
    chips = level_of(settings.station).sends_chips
    run = Experiment(settings, Voice(0.25, receiver.seed, 4), _CHIP_FRAMES if chips else _FRAMES)
    counts = simulate(replace(run, receiver=receiver)).counts
    if not (chips or receiver.loss):
        alone = simulate(replace(run, receiver=replace(receiver, loss=_NEGLIGIBLE))).counts
        for name in (
            Count.DELIVERED,
            Count.DECODE_ATTEMPTS,
            Count.MOST_ATTEMPTS,
            Count.CONTROL_READS,
        ):
            if counts[name] != alone[name]:
                raise RunError(
                    f"{name} is {counts[name]:,} through the scheme's row_finder, "
                    f"and {alone[name]:,} with each mobile on its own"
                )
