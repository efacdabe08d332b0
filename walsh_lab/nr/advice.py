"""Which list of candidates and which caps to use, and the lines that set them."""

from collections.abc import Iterator
from dataclasses import replace

from walsh_lab.nr.budget import USUAL_CORESET0, Budget
from walsh_lab.nr.causes import users_carried
from walsh_lab.nr.cell_setup import Setup, decodes_of
from walsh_lab.nr.gnb.configs.pasting import Wanted
from walsh_lab.nr.gnb.stacks import STACKS
from walsh_lab.nr.region import Region
from walsh_lab.nr.result import BestSplit, WiderCoreset
from walsh_lab.nr.split import NoSplit, best_split, worst_share
from walsh_lab.nr.trial import Blocking, SlotTrial, run_trial
from walsh_lab.parallel import Progress, stopping
from walsh_lab.stats.intervals import Estimate

_SEARCH_SLOTS = 1000
_NOT_FOR_OVERLOAD = (
    "The list that does best in this overload would harm light loads, so it was passed over. "
    "For advice at a load that the cell can carry, give a lower --active."
)


def is_lower(found: Estimate, than: Estimate) -> bool:
    """A difference within the intervals is a tie."""
    return found.high is not None and found.high < (than.low or 0)


def advise(
    setup: Setup, given: SlotTrial, result: Blocking, carried: int, progress: Progress
) -> BestSplit | None:
    """`result` and `carried` are those of the `given` trial. None if the run was stopped."""
    objections = setup.rule.objections(given.region)
    region, notes = _best_list(setup, given, carried, progress)
    first = region if objections else given.region
    trial, measured = _capped_if_need_be(setup, given._replace(region=region), first, progress)
    if stopping.is_set():
        return None
    # Caps that reach the target win even a tie, or a second symbol would be offered in their place.
    reaches = (measured.worse.value or 0) <= setup.question.target < (result.worse.value or 0)
    caps_work = reaches and trial.schedule != given.schedule
    if objections or caps_work or is_lower(measured.worse, result.worse):
        best = _described(setup, trial, measured, {})
    else:
        best = _described(setup, given, result, {}, kept=True)
    return best.model_copy(update={"objections": objections, "notes": best.notes + notes})


def _capped_if_need_be(
    setup: Setup, listed: SlotTrial, first: Region, progress: Progress
) -> tuple[SlotTrial, Blocking]:
    """Return `listed`, which has the best list, or else a trial with caps; and its result.

    Caps make UEs wait their turn, so it takes the highest that leave half the target to spare.
    The `first` list is changed only when that allows a higher cap.
    """
    measured, target = run_trial(listed), setup.question.target
    schedules = list(listed.schedule.capped()) if listed.schedule else []
    uncapped = max(measured.worse.value or 0, worst_share(_training(listed))) if schedules else 0
    if uncapped <= target:
        return listed, measured
    capped, trial = list[SlotTrial](), listed._replace(region=first)
    for schedule in schedules:
        trial = trial._replace(schedule=schedule)
        if (share := worst_share(_training(trial))) > target / 2:
            trial = trial._replace(region=_search(setup, trial, progress))
            share = worst_share(_training(trial))
        if share <= (target / 2 if capped else max(target, uncapped / 2)):
            capped.append(trial)
        if share > target / 2:
            break
    best = listed
    while capped and (best is listed or (measured.worse.value or 0) > target):
        best = capped.pop()
        measured = run_trial(best)
    return best, measured


def _best_list(
    setup: Setup, given: SlotTrial, carried: int, progress: Progress
) -> tuple[Region, list[str]]:
    """The best list, or another with a note if it would fail DCIs that a lighter load gets through.

    In overload, few candidates can win, since they leave less for a leaky allocator to waste.
    """
    best = _search(setup, given, progress)
    if given.schedule or not setup.configured:
        return best, []
    light = given._replace(active=min(given.active, carried + 1))

    def blocking(region: Region) -> Estimate:
        return run_trial(light._replace(region=region)).blocking

    harmed = blocking(best)
    if (harmed.value or 0) <= setup.question.target or not is_lower(blocking(light.region), harmed):
        return best, []
    safer = _search(setup, light, progress)
    return (safer, [_NOT_FOR_OVERLOAD]) if is_lower(blocking(safer), harmed) else (best, [])


def advise_wider(
    setup: Setup, given: SlotTrial, best: BestSplit, carried: int, progress: Progress
) -> WiderCoreset | None:
    """A larger CORESET costs room for data, so it is offered only if nothing else is enough."""
    cell = setup.configured.cell if setup.configured else None
    wider = cell.wider if cell and not cell.refusals else None
    if not wider or (best.result.worse.value or 0) <= setup.question.target:
        return None
    widened = given._replace(region=replace(given.region, cces=wider.cces))
    try:
        region, _ = _best_list(setup, widened, carried, progress)
    except NoSplit:
        return None
    trial, measured = _capped_if_need_be(setup, given._replace(region=region), region, progress)
    if stopping.is_set() or not is_lower(measured.worse, best.result.worse):
        return None
    split = _described(setup, trial, measured, wider.settings)
    return WiderCoreset(cces=wider.cces, split=split, downlink_cost=wider.downlink_cost)


def _training(trial: SlotTrial) -> SlotTrial:
    """Advice is chosen on slots of its own, so that the choice does not flatter its figure."""
    return trial._replace(seed=-1 - trial.seed, slots=min(trial.slots, _SEARCH_SLOTS))


def _search(setup: Setup, given: SlotTrial, progress: Progress) -> Region:
    try:
        return best_split(_training(given), setup.rule, progress)
    except NoSplit:
        if setup.rule.objections(given.region):
            raise
        return given.region


def _described(
    setup: Setup, trial: SlotTrial, result: Blocking, settings: Wanted, kept: bool = False
) -> BestSplit:
    region, budget, configured = trial.region, setup.rule.budget, setup.configured
    lines = dict.fromkeys(STACKS, "")
    for key, stack in STACKS.items():
        if split := stack.usable(region, budget):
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
        cell = configured.cell
        if trial.schedule and trial.schedule.caps != cell.schedule.caps:
            best.caps = trial.schedule.caps
            caps = zip(configured.stack.cap_paths, best.caps, strict=True)
            settings = {**settings, **dict(caps)}
        is_the_same = kept or (region == setup.region(region.cces) and not cell.repairs)
        split = None if is_the_same and not setup.question.candidates else tuple(region.candidates)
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
