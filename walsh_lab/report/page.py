"""The report as one HTML page that needs no network, and its figures as files."""

import base64
import io
from importlib.resources import files

import jinja2
import matplotlib
from matplotlib.figure import Figure

from protocol.support.errors import one_of
from walsh_lab.report.capacity_text import (
    capacity_findings,
    capacity_grid,
    capacity_key,
    capacity_setting,
)
from walsh_lab.report.comparison_grids import (
    comparison_grids,
    setting_line,
    terms_line,
    theory_lines,
)
from walsh_lab.report.figures import all_figures
from walsh_lab.report.findings import findings, frontier
from walsh_lab.studies.capacity_result import Capacity
from walsh_lab.studies.results import Comparison

# Without dates and random ids, the same results give the same file.
FIGURE_METADATA: dict[str, dict[str, None]] = {
    "svg": {"Date": None, "Creator": None},
    "pdf": {"CreationDate": None},
    "png": {"Software": None},
}


def figure_bytes(figure: Figure, kind: str) -> bytes:
    kind, data = one_of("figure format", kind, FIGURE_METADATA), io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "walsh-pools", "pdf.fonttype": 42}):
        figure.savefig(data, format=kind, dpi=200, metadata=FIGURE_METADATA[kind])
    return data.getvalue()


def _capacity_section(study: Capacity) -> dict[str, object]:
    return {
        "findings": capacity_findings(study),
        "grid": capacity_grid(study),
        "notes": [*capacity_key(study), capacity_setting(study)],
    }


def html_page(comparison: Comparison) -> str:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    template = environment.from_string(files(__package__).joinpath("page.html").read_text("utf-8"))
    images = {
        name: "data:image/svg+xml;base64," + base64.b64encode(figure_bytes(figure, "svg")).decode()
        for name, figure in all_figures(comparison).items()
    }
    return template.render(
        comparison=comparison,
        setting=setting_line(comparison),
        terms=terms_line(comparison),
        findings=findings(comparison),
        frontier=frontier(comparison.schemes),
        grids=comparison_grids(comparison),
        theory=theory_lines(comparison),
        images=images,
        capacity=comparison.capacity and _capacity_section(comparison.capacity),
    )
