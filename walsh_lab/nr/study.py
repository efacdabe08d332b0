"""How often are DCIs blocked on the control channel, why, and what would help?"""

from collections.abc import Sequence
from dataclasses import asdict
from itertools import product
from pathlib import Path
from typing import Any

from bs_daemon.packing.leaky import LEAKY_FIRST_FIT
from bs_daemon.packing.policies import ANYWHERE
from protocol.support import limits
from protocol.support.errors import InputError
from protocol.support.plain import plain_arguments
from walsh_lab.nr.advice import advise, advise_wider
from walsh_lab.nr.causes import count_causes, users_carried
from walsh_lab.nr.cell_setup import Setup, decodes_of, set_up
from walsh_lab.nr.gnb.logs.counters import Counters
from walsh_lab.nr.gnb.logs.reading import read_logs
from walsh_lab.nr.gnb_load import agrees
from walsh_lab.nr.question import Question
from walsh_lab.nr.region import COMMON, LTE, TooSmall
from walsh_lab.nr.result import COUNTERS_FORMAT, Direction, GnbCounters, Heaviest, Load, Pdcch, Size
from walsh_lab.nr.schedule import DIRECTIONS
from walsh_lab.nr.split import NoSplit
from walsh_lab.nr.trial import MOST_ACTIVE, Blocking, SlotTrial, run_trial
from walsh_lab.parallel import Progress, no_progress, stopping
from walsh_lab.result import format_of, read_document
from walsh_lab.scenario.execution import Execution

_MOST_SLOTS = 10**8
_DESIGNED_USERS = 100
_MOST_OTHER_LOADS = 3  # beside the worst, in the search for a list
_MENDED = "in-order"
_MOST_EFFORT_UNASKED = 1e7  # for the mended allocator, whose exact search is slow in a full slot


def read_pdcch(path: Path | str) -> Pdcch | GnbCounters:
    """Open the `Pdcch` that `save` or `walsh-lab pdcch --out` wrote.

    Parameters:
        path: the JSON file.

    >>> import walsh_lab as lab
    >>> lab.pdcch(cces=32, policy="first-fit", slots=5).save("study.json")
    >>> lab.read_pdcch("study.json").cces
    32
    """
    document = read_document(Path(path))
    kind = GnbCounters if format_of(document) == COUNTERS_FORMAT else Pdcch
    return kind.from_document(document, Path(path))


@plain_arguments
def pdcch(
    *,
    active: int | Sequence[int] | None = None,
    policy: str | Sequence[str] | None = None,
    slots: int = 2000,
    seed: int = 0,
    designed_users: int | None = None,
    search: bool = False,
    most_candidates: int | None = None,
    workers: int = 1,
    progress: Progress = no_progress,
    **region_keys: Any,
) -> Pdcch | GnbCounters:
    """Count the DCIs that find no place on the control channel, in so many `slots`.

    `active` is the number of UEs in a slot, or a list of such loads. `policy` names one allocator
    or several; the default is a config's own, or else all but "leaky-first-fit". The designed
    table is for `designed_users` mobiles, or with 0 is left out. `search` looks for a better split
    of at most `most_candidates`, for the first policy and the last load. `seed` seeds everything
    random, `workers` is the number of processes, and `progress` is called with the trials done and
    the trials in all.

    The other keys, `region_keys`, are the command's flags, which its --help describes:

    - the CORESET: `cces`, or `prbs` and `symbols`. A list of sizes finds the smallest whose
      blocking is within `target`. Also `standard`, `scs`, `coreset` and `taken`, a count or a list.
    - the search space: `candidates`, `search_space`, `lowest_first`, `dci_sizes`, `common_decodes`.
    - the load: `dcis` for each UE, the `mix` of levels, and the UEs' own `rntis`.
    - `gnb_config`, a path or several, and its `cell`. The other keys override it, as do `tdd` and
      `min_rxtxtime`. It implies `search`. `ues` is then the number of attached UEs, in place of
      `active`, and `gnb_log`, a path or several, puts the gNB's own counters beside the model's.
      With a log and no config, the result has only those counters.
    - `explain=True` adds the causes of failure and the UEs carried at `target`, as `search` does.

    >>> study = pdcch(prbs=51, candidates=[0, 2, 0, 0, 0], active=1, dcis=4, slots=50, search=True)
    >>> study.policies["first-fit"].blocking.value, study.best_split.openairinterface
    (0.5, 'uess_agg_levels = [0, 4, 0, 0, 0];')
    """
    question = Question(
        active=active,
        policy=policy,
        designed_users=designed_users,
        search=search,
        most_candidates=most_candidates,
        **region_keys,
    )
    return run_pdcch(question, Execution(slots, seed, workers, progress=progress))


def run_pdcch(question: Question, execution: Execution) -> Pdcch | GnbCounters:
    """Answer the question, in trials of as many slots as the execution has frames."""
    slots, seed = execution.frames or 0, execution.seed
    if question.logs and not question.configs:
        log = read_logs(question.logs, ues_use_common=question.search_space == COMMON)
        return GnbCounters(directions=_directions(None, log), log=log)
    setup = set_up(question)
    question = setup.question
    search = question.search or (setup.configured is not None and setup.policies[0] != ANYWHERE)
    largest = setup.region(setup.sizes()[-1].cces)
    given = SlotTrial(largest, setup.loads[-1], setup.policies[0], slots, seed)._replace(
        dcis=setup.dcis,
        rntis=question.rntis,
        schedule=setup.schedule if question.ues else None,
        directions=setup.directions,
    )
    users = _designed_users(setup)
    _check(setup, given, search)
    sizes = _measure_sizes(setup, given, execution)
    size = next((size for size in sizes if size.meets(question.target)), setup.sizes()[-1])
    given = given._replace(region=setup.region(size.cces))
    points = _measure_loads(setup, given, users, execution)
    if not points:
        raise KeyboardInterrupt
    main = points[-1]
    if question.ues:  # more UEs may well lose less
        main = max(reversed(points), key=lambda p: p.policies[given.policy].worse.value or 0)
        others = [load for load in setup.loads if load != main.active][:_MOST_OTHER_LOADS]
        given = given._replace(active=main.active, other_loads=others)
    gnb = setup.configured.stored() if setup.configured else None
    study = Pdcch(
        **asdict(given.region),
        slots=slots,
        seed=seed,
        designed_users=users,
        most_candidates=question.most_candidates,
        over_the_limits=[*given.region.breaches(), *(gnb.refusals if gnb else ())],
        policies=main.policies,
        designed=main.designed,
        points=points,
        dcis=setup.dcis,
        rntis=list(question.rntis),
        prbs=size.prbs,
        symbols=size.symbols,
        sizes=sizes,
        gnb=gnb,
        ues=main.active if question.ues else None,
    )
    if gnb:
        _add_directions(study, setup)
    if question.explain or search or sizes or gnb:
        study.target = question.target
        study.decodes = decodes_of(given.region, setup.budget) if study.standard != LTE else None
    if study.target and not stopping.is_set():
        study.causes = count_causes(given)
        study.carried = users_carried(given, question.target)
    if search and not stopping.is_set():
        _add_advice(study, setup, given, execution.progress)
    study.partial = stopping.is_set()
    return study


def _directions(predicted: Blocking | None, log: Counters | None) -> dict[str, Direction]:
    return {
        direction: Direction(
            blocking=predicted.by_direction.get(direction) if predicted else None,
            measured=log.directions.get(direction) if log else None,
        )
        for direction in DIRECTIONS
    }


def _add_directions(study: Pdcch, setup: Setup) -> None:
    if not (setup.configured and setup.schedule):
        return
    predicted, log = next(iter(study.policies.values())), setup.configured.log
    study.directions = _directions(predicted, log)
    if log:
        study.log = log.model_copy(update={"agrees": agrees(log, predicted, setup.question.target)})


def _designed_users(setup: Setup) -> int:
    """A designed table stands in for the hash of the RNTI, which no real gNB can do."""
    question, asked, active = setup.question, setup.question.designed_users, max(setup.loads)
    has_no_table = question.rntis or question.search_space == COMMON or setup.configured
    if asked is None:
        return 0 if has_no_table else max(_DESIGNED_USERS, active)
    if asked and has_no_table:
        raise InputError(
            "--designed-users does not go with --gnb-config, --rntis or a common search space"
        )
    if asked and not active <= asked <= limits.MAX_POOL_USERS:
        raise InputError(
            f"designed-users {asked}: give 0, or from {active} to {limits.MAX_POOL_USERS:,}"
        )
    return asked


def _check(setup: Setup, given: SlotTrial, search: bool) -> None:
    if not all(1 <= users <= MOST_ACTIVE for users in setup.loads):
        raise InputError(f"give from 1 to {MOST_ACTIVE} active users, with --active")
    if not 1 <= given.slots <= _MOST_SLOTS:
        raise InputError(f"slots {given.slots}: give 1 to {_MOST_SLOTS:,}")
    if search and (given.region.standard == LTE or given.policy == ANYWHERE):
        raise InputError(
            "--search needs NR, and a first policy that uses the candidates. LTE fixes its "
            f"candidates, and the policy '{ANYWHERE}' ignores them"
        )
    most = setup.rule.most_candidates
    if most is not None and (most < 1 or not search):
        raise InputError("--max-candidates goes with --search, and is at least 1")


def _measure_sizes(setup: Setup, given: SlotTrial, execution: Execution) -> list[Size]:
    """Measure each size of a range, if there is one. Shapes with as many CCEs share a trial."""
    sizes, trials = setup.sizes(), {}
    if len(sizes) == 1:
        return []
    for size in sizes:
        try:
            trials[size.cces] = given._replace(region=setup.region(size.cces))
        except TooSmall:
            continue
    results = execution.map(run_trial, list(trials.values()))
    by_cces = dict(zip(trials, results, strict=False))
    return [size.model_copy(update={"result": by_cces.get(size.cces)}) for size in sizes]


def _measure_loads(setup: Setup, given: SlotTrial, users: int, execution: Execution) -> list[Load]:
    """The loads that have a result. A real stack's allocator has the mended one beside it."""
    by_policy = [given._replace(policy=name) for name in setup.policies]
    is_a_stacks = setup.configured or LEAKY_FIRST_FIT in setup.policies
    if is_a_stacks and _MENDED not in setup.policies:
        by_policy.insert(1, given._replace(policy=_MENDED, most_effort=_MOST_EFFORT_UNASKED))
    tables = dict.fromkeys([None, users or None])
    trials = [
        trial._replace(active=active, users=table)
        for active, table, trial in product(setup.loads, tables, by_policy)
        if not (table and trial.policy == ANYWHERE)
    ]
    points = {active: Load(active=active) for active in setup.loads}
    for trial, found in zip(trials, execution.map(run_trial, trials), strict=False):
        if found.slots:
            point = points[trial.active]
            (point.designed if trial.users else point.policies)[trial.policy] = found
    return [point for point in points.values() if point.policies]


def _add_advice(study: Pdcch, setup: Setup, given: SlotTrial, progress: Progress) -> None:
    carried = study.carried.users if study.carried else 0
    result = study.policies[given.policy]
    log, at_the_caps = study.log, setup.is_beyond_the_stack
    if log and not log.agrees:
        measured = max(found.value or 0 for found in (*log.directions.values(), log.both))
        if measured <= setup.question.target:
            study.no_split = "the log is within the target already"
            return
        # If the model sees none of the log's failures, only a heavier load can guide it.
        at_the_caps |= not result.blocking.count
    if at_the_caps and setup.configured:
        schedule, ues = setup.configured.cell.schedule.heaviest()
        given = given._replace(schedule=schedule, active=ues, rntis=(), other_loads=())
        result = run_trial(given)
        study.heaviest = Heaviest(**setup.configured.most_placed._asdict(), result=result)
    try:
        study.best_split = advise(setup, given, result, carried, progress)
    except NoSplit as error:
        if not setup.configured:
            raise
        study.no_split = str(error)  # nobody asked for the search, so the rest still stands
    if study.best_split:
        study.wider = advise_wider(setup, given, study.best_split, carried, progress)
        study.best_split.at_the_caps = at_the_caps
