"""What is made from a plan: its two views, and its JSON."""

from walsh_lab.answer import TableBlock
from walsh_lab.catalog import Kind
from walsh_lab.studies.plan import text
from walsh_lab.studies.plan.result import Plan
from walsh_lab.views import MORE, Blocks, detailed_view, view


@view.register
def _plan(result: Plan) -> Blocks:
    yield [text.plan_verdict(result)]
    yield TableBlock("", text.plan_summary(result), 3)
    yield [" ".join([text.plan_key(result), *text.plan_notes(result), MORE])]


@detailed_view.register
def _plan_details(result: Plan) -> Blocks:
    yield [text.plan_verdict(result)]
    yield TableBlock("", text.plan_grid(result), 3)
    yield text.plan_notes(result)


def _plan_json(plan: Plan) -> object:
    return {
        "partial": plan.partial,
        "met": plan.met,
        "choice": plan.choice.to_json(),
        "options": [option.to_json() for option in plan.options],
        "config": text.plan_config(plan),
        "traffic": plan.traffic,
        "left_out": plan.left_out,
        "target": plan.target,
        "format": plan.format,
        "version": plan.version,
    }


KINDS = {"walsh-pools-plan": Kind(Plan, as_json=_plan_json)}
