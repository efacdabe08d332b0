"""The planner's options that use another scheme than blind detection on a table."""

from dataclasses import replace
from typing import NamedTuple

from protocol.schemes import SCHEMES, Signalling
from walsh_lab.parallel import stopping
from walsh_lab.scenario.execution import Execution
from walsh_lab.scenario.measurement import measure
from walsh_lab.scenario.result import SchemeResult
from walsh_lab.scenario.scenario import Scenario
from walsh_lab.scenario.variants import Variant
from walsh_lab.stats.counts import Count
from walsh_lab.stats.intervals import steady_span
from walsh_lab.studies.plan.request import Request
from walsh_lab.studies.plan.result import Option

_FURTHER_HINT = "hinted:4"  # beside the schemes that are listed
_MOST_FRAMES, _FEWEST_FRAMES, _MOBILE_FRAMES = 2000, 600, 600_000
_MOST_ROUNDS, _GROWTH, _MOST_MOBILE_FRAMES = 3, 4, 20_000_000


class Weighed(NamedTuple):
    options: list[Option]
    left_out: dict[str, str]  # by scheme: why


def weigh_schemes(exact: Option, request: Request, execution: Execution) -> Weighed:
    """Measure, on the pools of `exact`, each further scheme that the request allows.

    A scheme runs again for longer if its interval is missing, or leaves open whether it fits.
    """
    budget, signalled = request.budget, bool(request.budget)
    names, left_out = [_FURTHER_HINT] if signalled else [], {}
    for name, scheme in SCHEMES.items():
        if not (signalled or (scheme.may_block and scheme.traits.signalling is Signalling.NOTHING)):
            continue
        if scheme.may_block and not request.may_block:
            left_out[name] = "it may block users, which only --target or --max-l allows"
        elif scheme.reads_others and not request.reads_others:
            left_out[name] = (
                "its mobiles must decode each other's frames, which needs --reads-others"
            )
        elif scheme.signals or scheme.reads_others or scheme.may_block:
            names.append(name)
    if not names:
        return Weighed([], left_out)
    scenario, users = Scenario(exact.settings(), request.workload), request.users
    frames = min(_MOST_FRAMES, max(_FEWEST_FRAMES, _MOBILE_FRAMES // users))
    cycle, traffic = scenario.cell.pool[0].refresh_frames, scenario.traffic(execution.seed)
    frames = max(frames, sum(steady_span(traffic.memory_frames, cycle)) + 2 * cycle)

    found: dict[str, Option] = {}
    open_questions = names
    for _ in range(_MOST_ROUNDS):
        this_round = replace(execution, frames=frames)
        runs = [scenario.experiment(Variant(name), this_round) for name in open_questions]
        for result in execution.map(measure, runs):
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
        codes_read=result.codes_read(),
        codes_read_limit=result.count(Count.CODES_READ_LIMIT),
    )
