"""Which list of candidates to use, and the lines that set it."""

from collections.abc import Iterator
from dataclasses import replace

from walsh_lab.parallel import Progress, stopping
from walsh_lab.stats.intervals import Estimate
from walsh_lab.studies.pdcch.budget import USUAL_CORESET0, Budget
from walsh_lab.studies.pdcch.causes import users_carried
from walsh_lab.studies.pdcch.cell_setup import Setup, decodes_of
from walsh_lab.studies.pdcch.configs.config_file import Wanted
from walsh_lab.studies.pdcch.gnb.stacks import STACKS
from walsh_lab.studies.pdcch.region import Region
from walsh_lab.studies.pdcch.result import BestSplit, WiderCoreset
from walsh_lab.studies.pdcch.split import NoSplit, best_split
from walsh_lab.studies.pdcch.trial import Blocking, Trial, run_trial

_SEARCH_SLOTS = 1000


def is_lower(found: Estimate, than: Estimate) -> bool:
    """A difference within the intervals is a tie."""
    return found.high is not None and found.high < (than.low or 0)


def advise(setup: Setup, given: Trial, result: Blocking, progress: Progress) -> BestSplit | None:
    """`result` is that of the `given` trial. None if the run was stopped."""
    objections = setup.rule.objections(given.region)
    try:
        found = _search(setup, given, progress)
    except NoSplit:
        if objections:
            raise
        found = given, result
    if found is None:
        return None
    trial, measured = found
    if not objections and not is_lower(measured.blocking, result.blocking):
        return _described(setup, given, result, {}, kept=True)
    return _described(setup, trial, measured, {}).model_copy(update={"objections": objections})


def advise_wider(
    setup: Setup, given: Trial, best: BestSplit, progress: Progress
) -> WiderCoreset | None:
    """A larger CORESET costs room for data, so it is offered only if a list is not enough."""
    cell = setup.configured.cell if setup.configured else None
    wider = cell.wider if cell and not cell.refusals else None
    if not wider or (best.result.blocking.value or 0) <= setup.question.target:
        return None
    try:
        found = _search(
            setup, given._replace(region=replace(given.region, cces=wider.cces)), progress
        )
    except NoSplit:
        return None
    if found is None or not is_lower(found[1].blocking, best.result.blocking):
        return None
    return WiderCoreset(cces=wider.cces, split=_described(setup, *found, wider.settings))


def _search(setup: Setup, given: Trial, progress: Progress) -> tuple[Trial, Blocking] | None:
    """The split is chosen on slots of its own, and then measured on those of the given trial."""
    training = given._replace(seed=-1 - given.seed, slots=min(given.slots, _SEARCH_SLOTS))
    region = best_split(training, setup.rule.most_candidates, progress, setup.rule)
    if stopping.is_set():
        return None
    trial = given._replace(region=region)
    result = run_trial(trial)
    return (trial, result) if result.slots else None


def _described(
    setup: Setup, trial: Trial, result: Blocking, settings: Wanted, kept: bool = False
) -> BestSplit:
    region, budget, configured = trial.region, setup.rule.budget, setup.configured
    usable = {key: stack.usable(region, budget) for key, stack in STACKS.items()}
    lines = dict.fromkeys(STACKS, "")
    for key, stack in STACKS.items():
        if split := usable[key]:
            syntax = configured.config.syntax if configured and configured.stack is stack else None
            lines[key] = stack.line(split, syntax)
    best = BestSplit(
        candidates=list(region.candidates),
        policy=trial.policy,
        active=trial.active,
        result=result,
        srsran=lines["srsran"],
        openairinterface=lines["openairinterface"],
        kept=kept,
        decodes=decodes_of(region, budget),
        carried=None if kept else users_carried(trial, setup.question.target),
    )
    if configured:
        is_in_the_file = kept and not setup.question.candidates
        split = None if is_in_the_file else tuple(region.candidates)
        best.changes = configured.changes(split, settings)
    else:
        best.notes = list(_notes_without_a_config(region, budget))
    return best


def _notes_without_a_config(region: Region, budget: Budget) -> Iterator[str]:
    for stack in STACKS.values():
        split = stack.usable(region, budget)
        if split is None:
            yield f"{stack.name} cannot use this list, so no line is given for it."
        elif split != tuple(region.candidates):
            yield f"The line for {stack.name} is cut to what it can use, and was not measured."
    if region.monitors_more_than(budget.most_cces - USUAL_CORESET0):
        yield (
            "OCUDU counts CORESET0 among the monitored CCEs, so it would drop a high-level "
            "candidate of this list in some slots."
        )
