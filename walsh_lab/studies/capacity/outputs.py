"""What is made from a capacity study: its answer, its details, and its files."""

from typing import TYPE_CHECKING

from walsh_lab.answer import Answer, answer_of
from walsh_lab.catalog import Kind
from walsh_lab.report.blocks import key_block
from walsh_lab.report.cautions import in_parts
from walsh_lab.studies.capacity import findings, tables
from walsh_lab.studies.capacity.range_result import RANGE_FORMAT, CapacityRange
from walsh_lab.studies.capacity.result import Capacity
from walsh_lab.views import Blocks, detailed_view, view

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MORE = "--scheme all, --details"


@answer_of.register
def _capacity(study: Capacity) -> Answer:
    table, conditions = tables.users_table(study), tables.conditions_of(study)
    cautions = list(findings.cautions_of(study))
    return Answer(findings.finding_of(study), table, conditions, cautions, _MORE)


@answer_of.register
def _range(result: CapacityRange) -> Answer:
    table, conditions = tables.range_table(result), tables.range_conditions(result)
    cautions = list(findings.cautions_of(result))
    return Answer(findings.range_finding(result), table, conditions, cautions, _MORE)


@detailed_view.register
def capacity_details(study: Capacity) -> Blocks:
    yield from view(study)
    yield from tables.further_tables(study)
    yield [finding.text for finding in findings.further_findings(study)]
    yield key_block(list(study.schemes))


@detailed_view.register
def _range_details(result: CapacityRange) -> Blocks:
    yield from view(result)
    for value, study in zip(result.values, result.studies, strict=True):
        yield tables.users_table(study)._replace(caption=result.place(value).capitalize())
        yield from tables.further_tables(study)
        yield [own.text for own in in_parts({n: row.parts for n, row in study.schemes.items()})]
    yield key_block(result.names)


def _capacity_figures(result: Capacity | CapacityRange) -> "dict[str, Figure]":
    from walsh_lab.studies.capacity.figures import plot_capacity

    return {"capacity": plot_capacity(result)}


KINDS = {
    "walsh-pools-capacity": Kind(
        Capacity, remarks=lambda result: [result.geometry_read_as], figures=_capacity_figures
    ),
    RANGE_FORMAT: Kind(
        CapacityRange,
        remarks=lambda result: [result.studies[0].geometry_read_as],
        figures=_capacity_figures,
    ),
}
