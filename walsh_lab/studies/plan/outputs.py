"""What is made from a plan: its two views, and its JSON."""

from protocol.support.errors import counted
from walsh_lab.answer import Answer, answer_of
from walsh_lab.catalog import Kind
from walsh_lab.report.screenful import screenful
from walsh_lab.studies.plan.findings import Choice, cautions
from walsh_lab.studies.plan.result import Plan
from walsh_lab.studies.plan.tables import detail_table, main_table
from walsh_lab.views import Blocks, detailed_view, view

_MOST_ROWS = 13


def _choice(plan: Plan) -> Choice:
    return Choice((plan.choice.name,), plan.choice, plan.met)


@answer_of.register
def _answer(plan: Plan) -> Answer:
    users, codes = map(sum, zip(*plan.choice.sizes, strict=True))
    conditions = [
        f"{counted(users, 'user')} on {counted(codes, 'code')}",
        plan.traffic,
        "" if plan.target is None else f"target {100 * plan.target:g}% lost",
        *plan.conditions,
    ]
    more = "--details, --out FILE"
    return Answer(_choice(plan), main_table(plan), conditions, list(cautions(plan)), more)


@view.register
def _first_screen(plan: Plan) -> Blocks:
    """The choice, and the options that are listed nearest to it."""
    place = plan.options.index(plan.choice) if plan.choice in plan.options else 0
    nearest = sorted(range(len(plan.options)), key=lambda other: abs(other - place))
    return screenful(answer_of(plan), nearest[:_MOST_ROWS])


@detailed_view.register
def _details(plan: Plan) -> Blocks:
    answer = answer_of(plan)
    yield [_choice(plan).text]
    yield answer.table
    yield detail_table(plan)
    yield [caution.text for caution in answer.cautions]
    yield [answer.conditions_line]


def plan_config(plan: Plan) -> str:
    """Return the choice as a config for the daemon, under comments that say what it is for."""
    answer = answer_of(plan)
    notes = [answer.conditions_line, _choice(plan).text, *(own.text for own in answer.cautions)]
    comments = "".join(f"# {' '.join(note.split())}\n" for note in notes)
    return comments + plan.choice.settings().to_toml()


def _plan_json(plan: Plan) -> object:
    return {
        "partial": plan.partial,
        "met": plan.met,
        "choice": plan.choice.to_json(),
        "options": [option.to_json() for option in plan.options],
        "config": plan.config or plan_config(plan),
        "traffic": plan.traffic,
        "left_out": plan.left_out,
        "target": plan.target,
        "conditions": plan.conditions,
        "format": plan.format,
        "version": plan.version,
    }


KINDS = {"walsh-pools-plan": Kind(Plan, as_json=_plan_json)}
