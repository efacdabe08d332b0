"""What is made from a capacity study: its two views, and its files."""

from typing import TYPE_CHECKING

from walsh_lab.answer import TableBlock
from walsh_lab.catalog import Kind
from walsh_lab.report.blocks import key_block, left_out_text, summary_block
from walsh_lab.studies.capacity import answer as capacity_answer
from walsh_lab.studies.capacity import range_text
from walsh_lab.studies.capacity import text as capacity_text
from walsh_lab.studies.capacity.range_result import RANGE_FORMAT, CapacityRange
from walsh_lab.studies.capacity.result import Capacity
from walsh_lab.views import MORE, Blocks, detailed_view, view

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@view.register
def _capacity(result: Capacity) -> Blocks:
    yield [" ".join(capacity_answer.capacity_verdict(result))]
    yield summary_block(capacity_text.capacity_summary(result))
    stopped = [
        name
        for name, row in result.schemes.items()
        if row.limited_by and row.users.high is not None
    ]
    notes = [*capacity_text.capacity_summary_key(result), capacity_text.capacity_setting(result)]
    if stopped:
        notes.append(f"Could not run with more users: {', '.join(stopped)}.")
    yield [f"{' '.join(notes)}{left_out_text(result.left_out)} {MORE}", result.geometry_read_as]


@detailed_view.register
def capacity_details(result: Capacity) -> Blocks:
    yield capacity_answer.capacity_findings(result)
    yield TableBlock("", capacity_text.capacity_grid(result))
    yield capacity_text.capacity_key(result)
    if result.power:
        yield TableBlock("With that many users", capacity_text.power_grid(result))
    if capacity_text.has_waiting(result):
        yield TableBlock("The wait of a sent frame, in frames", capacity_text.wait_grid(result))
    yield key_block(list(result.schemes))
    yield [capacity_text.capacity_setting(result), result.geometry_read_as]


@view.register
def _range(result: CapacityRange) -> Blocks:
    yield [" ".join(range_text.range_verdict(result))]
    yield TableBlock("Users carried", range_text.users_grid(result))
    if any(map(capacity_text.has_waiting, result.studies)):
        caption = "With that many users, the wait in frames: mean / 99th percentile"
        yield TableBlock(caption, range_text.range_grid(result, range_text.wait_cell))
    yield [f"{range_text.range_key(result)} {MORE}", result.studies[0].geometry_read_as]


@detailed_view.register
def _range_details(result: CapacityRange) -> Blocks:
    yield [" ".join(range_text.range_verdict(result))]
    for value, study in zip(result.values, result.studies, strict=True):
        yield [f"{range_text.place_text(result, value).capitalize()}:"]
        yield from capacity_details(study)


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
