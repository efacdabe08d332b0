"""The report as one HTML page that needs no network, and its figures as files."""

import base64
from collections.abc import Callable
from functools import partial
from importlib.resources import files

import jinja2
import matplotlib
import matplotlib.style
from matplotlib.figure import Figure

from protocol.support.errors import InputError
from protocol.support.published import published
from walsh_lab.report.figure_files import figure_bytes
from walsh_lab.report.ranking import frontier
from walsh_lab.report.row_key import row_key
from walsh_lab.report.row_looks import look_of
from walsh_lab.report.table_figure import frame_picture
from walsh_lab.studies.capacity.answer import capacity_findings, capacity_verdict
from walsh_lab.studies.capacity.result import Capacity
from walsh_lab.studies.capacity.text import (
    capacity_grid,
    capacity_key,
    capacity_setting,
    capacity_summary,
    capacity_summary_key,
    power_grid,
)
from walsh_lab.studies.compare.figures import figure_makers
from walsh_lab.studies.compare.grids import (
    comparison_grids,
    setting_line,
    terms_line,
    theory_lines,
)
from walsh_lab.studies.compare.result import Comparison
from walsh_lab.studies.compare.sample_frame import sample_frame
from walsh_lab.studies.compare.summary import findings
from walsh_lab.studies.compare.text import summary_grid, summary_key, verdict

# In inches. A narrow figure fills a phone's screen at its natural size, so its text stays legible.
_WIDE, _NARROW, _NARROW_AND_TALL = (6.0, 4.2), (3.6, 3.6), (3.6, 4.6)
_TALL_FIGURES = ("capacity", "capacity-mean", "trade-off", "frame")


def small_svg(figure: Figure) -> bytes:
    """Its text stays text, in the reader's fonts, which takes far less room than outlines."""
    fonts = ["DejaVu Sans", "Verdana"]  # they are about equally wide
    with matplotlib.rc_context({"svg.fonttype": "none", "font.sans-serif": fonts}):
        return figure_bytes(figure, "svg")


def _image(draw: Callable[[], Figure], size: tuple[float, float]) -> str:
    """The page has a style of its own, so the user's rcParams do not reach its figures."""
    with matplotlib.style.context(["default", {"figure.figsize": size}]):
        return "data:image/svg+xml;base64," + base64.b64encode(figure_bytes(draw(), "svg")).decode()


def _capacity_section(study: Capacity) -> dict[str, object]:
    return {
        "verdict": capacity_verdict(study),
        "summary": capacity_summary(study),
        "summary_key": capacity_summary_key(study),
        "findings": capacity_findings(study),
        "grid": capacity_grid(study),
        "power_grid": power_grid(study) if study.power else None,
        "key": capacity_key(study),
        "setting": capacity_setting(study),
    }


def html_page(comparison: Comparison) -> str:
    """Return a comparison's report as one HTML page, which needs no network and no scripts.

    It opens with its terms, the signalling and work of each scheme, one figure and one table. The
    capacity, a key to the schemes and a picture of one frame follow. The details are folded away.

    Parameters:
        comparison: the result of `compare` or `read_comparison`.

    >>> import walsh_lab as lab
    >>> result = lab.compare(lab.cell_of([(4, 2)]), rows=["full-blind"], frames=5)
    >>> lab.html_page(result).splitlines()[0]
    '<!DOCTYPE html>'
    """
    comparison = Comparison.model_validate(published(comparison.model_dump()))
    makers, study = figure_makers(comparison), comparison.capacity
    del makers["attempts"]  # the page has these in a table
    try:
        frame, why_no_frame = sample_frame(comparison), ""
    except InputError as error:
        frame, why_no_frame = None, str(error)
    if frame:
        makers["frame"] = partial(frame_picture, frame)
        if len(frame.matrix) == frame.users:  # it shows the whole table
            del makers["table"]
    leads = ["trade-off", "capacity"] if study else ["trade-off"]
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    template = environment.from_string(files(__package__).joinpath("page.html").read_text("utf-8"))
    return template.render(
        comparison=comparison,
        table=comparison.table.build(),
        is_tree=any(row.factors for row in comparison.schemes.values()),
        verdict=verdict(comparison),
        summary=summary_grid(comparison),
        summary_key=summary_key(comparison),
        row_key=row_key(dict.fromkeys([*(study.schemes if study else ()), *comparison.schemes])),
        look_of=look_of,
        frame=frame,
        why_no_frame=why_no_frame,
        setting=setting_line(comparison),
        terms=terms_line(comparison),
        findings=findings(comparison),
        frontier=frontier(comparison.schemes),
        grids=comparison_grids(comparison),
        theory=theory_lines(comparison),
        wide_images={name: _image(makers[name], _WIDE) for name in leads},
        images={
            name: _image(draw, _NARROW_AND_TALL if name in _TALL_FIGURES else _NARROW)
            for name, draw in makers.items()
        },
        capacity=study and _capacity_section(study),
    ).lstrip()
