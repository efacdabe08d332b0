"""The report as one HTML page. All that it says of the results comes from the studies' answers."""

import base64
from collections.abc import Callable, Iterator
from functools import partial
from importlib.resources import files
from itertools import chain

import jinja2
import matplotlib
import matplotlib.style
from matplotlib.figure import Figure

from protocol.support.errors import InputError
from protocol.support.published import published
from walsh_lab import catalog
from walsh_lab.answer import TableBlock, answer_of
from walsh_lab.report.figure_files import figure_bytes
from walsh_lab.report.formatting import no_interval_note
from walsh_lab.report.row_key import row_key
from walsh_lab.report.row_looks import look_of
from walsh_lab.report.table_figure import frame_picture
from walsh_lab.studies.capacity.tables import further_tables
from walsh_lab.studies.compare.figures import figure_makers
from walsh_lab.studies.compare.grids import comparison_grids, theory_lines
from walsh_lab.studies.compare.result import Comparison
from walsh_lab.studies.compare.sample_frame import sample_frame

# In inches. A narrow figure fills a phone's screen at its natural size, so its text stays legible.
_WIDE, _NARROW, _NARROW_AND_TALL = (6.0, 4.2), (3.6, 3.3), (3.6, 4.6)
_BESIDE_ANSWERS = ("trade-off", "capacity")
_LEFT_TO_TABLES = ("attempts", "capacity-mean")
_FEW_VARIANTS = 8  # the names of more need a tall figure


def small_svg(figure: Figure) -> bytes:
    """Its text stays text, in the reader's fonts, which takes far less room than outlines."""
    fonts = ["DejaVu Sans", "Verdana"]  # they are about equally wide
    with matplotlib.rc_context({"svg.fonttype": "none", "font.sans-serif": fonts}):
        return figure_bytes(figure, "svg")


def _image(draw: Callable[[], Figure], size: tuple[float, float]) -> str:
    """The page has a style of its own, so the user's rcParams do not reach its figures."""
    with matplotlib.style.context(["default", {"figure.figsize": size}]):
        return "data:image/svg+xml;base64," + base64.b64encode(figure_bytes(draw(), "svg")).decode()


def _narrow_size(name: str, comparison: Comparison) -> tuple[float, float]:
    is_crowded = name in _BESIDE_ANSWERS and len(comparison.schemes) > _FEW_VARIANTS
    return _NARROW_AND_TALL if is_crowded or name == "frame" else _NARROW


def _tables(comparison: Comparison) -> Iterator[TableBlock]:
    for caption, grid in comparison_grids(comparison).items():
        yield TableBlock(caption, grid, 2 if "pool" in grid[0] else 1)


def html_page(comparison: Comparison) -> str:
    """Return a comparison's report as one HTML page, which needs no network and no scripts.

    It opens with the answer that `print` gives, and one figure. Each pool's figures, the capacity,
    a key to the schemes and a picture of one frame follow. The details are folded away.

    Parameters:
        comparison: the result of `compare` or `read_comparison`.

    >>> import walsh_lab as lab
    >>> result = lab.compare(lab.cell_of([(4, 2)]), rows=["full-blind"], frames=5)
    >>> lab.html_page(result).splitlines()[0]
    '<!DOCTYPE html>'
    """
    catalog.kinds()  # the studies register their answers
    comparison = Comparison.model_validate(published(comparison.model_dump()))
    makers, study = figure_makers(comparison), comparison.capacity
    try:
        frame, why_no_frame = sample_frame(comparison), ""
    except InputError as error:
        frame, why_no_frame = None, str(error)
    if frame:
        makers["frame"] = partial(frame_picture, frame)
        if len(frame.matrix) == frame.users:  # it shows the whole table
            del makers["table"]
    tables = list(_tables(comparison))
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    template = environment.from_string(files(__package__).joinpath("page.html").read_text("utf-8"))
    return template.render(
        comparison=comparison,
        answer=answer_of(comparison),
        pool_tables=[table for table in tables if table.left_columns > 1],
        tables=[table for table in tables if table.left_columns == 1],
        no_interval_note=no_interval_note,
        chain=chain,
        theory=theory_lines(comparison),
        carried=study and answer_of(study),
        carried_tables=study and further_tables(study),
        row_key=row_key(dict.fromkeys([*comparison.schemes, *(study.schemes if study else ())])),
        look_of=look_of,
        frame=frame,
        why_no_frame=why_no_frame,
        wide_images={
            name: _image(makers[name], _WIDE) for name in makers if name in _BESIDE_ANSWERS
        },
        images={
            name: _image(draw, _narrow_size(name, comparison))
            for name, draw in makers.items()
            if name not in _LEFT_TO_TABLES
        },
    ).lstrip()
