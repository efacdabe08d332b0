"""What is made from a control-channel study: its two views, and its files."""

from typing import TYPE_CHECKING

from walsh_lab.catalog import Kind
from walsh_lab.nr.gnb_text import agreement, counters_answer
from walsh_lab.nr.result import COUNTERS_FORMAT, GnbCounters, Pdcch
from walsh_lab.nr.text import pdcch_details, pdcch_summary, pdcch_warnings
from walsh_lab.views import detailed_view, view

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _pdcch_figures(result: Pdcch) -> "dict[str, Figure]":
    from walsh_lab.nr.figures import plot_pdcch

    return {"pdcch": plot_pdcch(result)}


def _pdcch_remarks(result: Pdcch) -> list[str]:
    refusals = result.gnb.refusals if result.gnb else ()
    return [
        *(f"The stack would refuse this config: {why}." for why in refusals),
        *(agreement(result) if result.log and not result.log.agrees else ()),
        *pdcch_warnings(result),
    ]


view.register(Pdcch, pdcch_summary)
detailed_view.register(Pdcch, pdcch_details)
view.register(GnbCounters, lambda result: [[" ".join(counters_answer(result))]])
KINDS = {
    "walsh-pools-pdcch": Kind(Pdcch, remarks=_pdcch_remarks, figures=_pdcch_figures),
    COUNTERS_FORMAT: Kind(GnbCounters),
}
