"""The figures that one variant's run gives."""

from typing import NamedTuple

from bs_daemon.cell.guarantee import guaranteed_parts
from bs_daemon.cell.pool_plan import PoolPlan
from ms_client.detect.detection import ReceiverOptions
from protocol.air.control import blocks_needed
from protocol.frame.levels import level_of
from protocol.schemes import SCHEMES
from walsh_lab.scenario.result import WORST_USER, GroupLoss, PoolResult, SchemeResult, UserBlocking
from walsh_lab.simulation.experiment import Experiment, simulate
from walsh_lab.stats.counts import Count
from walsh_lab.stats.intervals import Estimate
from walsh_lab.stats.metrics import METRICS, Series, estimate, estimates, series
from walsh_lab.stats.outcome import Outcome
from walsh_lab.stats.theory import cell_theory

_PAIRED = ("signalling_bits_per_frame", "codes_read_per_mobile_frame", "blocking", "frame_loss")
_PAIRED_IN_NOISE = ("miss_rate", "energy_per_delivered_frame")


class Measurement(NamedTuple):
    result: SchemeResult
    pools: list[PoolResult]
    users: UserBlocking
    paired: dict[str, Series]


def measure(experiment: Experiment) -> SchemeResult:
    return measure_in_full(experiment).result


def measure_in_full(experiment: Experiment) -> Measurement:
    outcome, memory = simulate(experiment), experiment.traffic.memory_frames
    pools = outcome.cell.pools
    offered, blocked = zip(*outcome.by_user.values(), strict=True)
    users = UserBlocking(users=list(outcome.by_user), offered=list(offered), blocked=list(blocked))
    shares = users.shares()
    worst = max(shares, key=shares.__getitem__, default=0)
    wanted, refused = outcome.by_user.get(worst, (0, 0))
    result = SchemeResult(
        scheme=experiment.settings.station.scheme,
        construction=", ".join(dict.fromkeys(plan.table.construction for plan in pools)),
        assignment=", ".join(dict.fromkeys(plan.assignment for plan in pools)),
        sticky=any(plan.sticky for plan in pools),
        early_stop=experiment.receiver.early_stop,
        exact=all(plan.never_blocks_k for plan in pools),
        parts=guaranteed_parts(pools),
        l=max(plan.table.l for plan in pools),
        ones=sum(plan.table.ones for plan in pools),
        control_codes_reserved=sum(blocks_needed(plan.layout) for plan in pools),
        stopped_by=outcome.stopped_by,
        estimates=estimates(outcome, memory)
        | {WORST_USER: Estimate(count=refused, trials=wanted, value=shares.get(worst))},
        theory=cell_theory(outcome, experiment.traffic),
        per_pool={
            plan.name: _group_loss(outcome.of_pool(index), memory)
            for index, plan in enumerate(pools)
        },
        per_class={
            name: _group_loss(outcome.of_class(index), outcome.memory(memory))
            for index, name in enumerate(outcome.cell.class_names)
        },
        traits=SCHEMES[experiment.settings.station.scheme].traits,
        **outcome.counts
        | {
            Count.TRAFFIC_CODES: sum(len(plan.codes) for plan in pools),
            Count.REFRESH_FRAMES: max(plan.layout.refresh for plan in pools),
            Count.WORST_USER: worst if refused else 0,
        },
    )
    paired = _PAIRED + _PAIRED_IN_NOISE if level_of(outcome.cell.station).has_noise else _PAIRED
    return Measurement(
        result,
        list(map(_pool_result, pools)),
        users,
        {name: series(outcome, METRICS[name], memory) for name in paired},
    )


def _group_loss(share: Outcome, memory_frames: float) -> GroupLoss:
    return GroupLoss(
        wanted=share.counts[Count.WANTED],
        blocked=share.counts[Count.BLOCKED],
        missed=share.counts[Count.MISSED],
        frame_loss=estimate(share, METRICS["frame_loss"], memory_frames),
    )


def _pool_result(plan: PoolPlan) -> PoolResult:
    return PoolResult(
        name=plan.name,
        n=plan.table.n,
        k=len(plan.codes),
        l=plan.table.l,
        construction=plan.table.construction,
        exact=plan.never_blocks_k,
        sticky=plan.sticky,
        control_codes=blocks_needed(plan.layout),
    )


def channel_text(receiver: ReceiverOptions) -> str:
    parts = [receiver.channel.description]
    if receiver.geometry is None:
        parts[0] += f" at Eb/N0 = {receiver.ebn0_db:g} dB"
    if not receiver.gates:
        parts.append("gates off")
    if receiver.fallback:
        parts.append("blind fallback for lost grants")
    return ", ".join(parts)
