"""What every figure promises: the user's axes and style, legible labels, and fonts fit to print."""

import io
import pickle
from functools import partial
from itertools import combinations

import matplotlib
import pytest
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.text import Text

import walsh_lab as lab
from processes import ROOT
from walsh_lab.studies.capacity.carried_figure import plot_users_carried

STORED = ROOT / "tests" / "stored"
COLUMN = {"figure.figsize": (3.5, 2.8)}


@pytest.fixture(scope="module")
def comparison():
    """Its curves against l stand in for those against Eb/N0, which take long to run."""
    found = lab.compare(lab.cell_of([(6, 3)]), rows="all", frames=8, curves=True)
    found.misses_against_ebn0 = found.false_alarms_against_ebn0 = found.blocking_against_l
    return found


@pytest.fixture(scope="module")
def study():
    return lab.read_capacity(STORED / "v1-0.3" / "capacity.json")


@pytest.fixture(params=[name for name in lab.__all__ if name.startswith("plot_")])
def plot(request, comparison, study):
    subjects = {
        "plot_capacity": study,
        "plot_users_carried": {"a cell": study},
        "plot_table": lab.build_table(10, 5),
        "plot_pdcch": lab.read_pdcch(STORED / "v1-0.2" / "pdcch.json"),
    }
    subject = subjects.get(request.param, comparison)
    return lambda **options: getattr(lab, request.param)(subject, **options)


def pdf_of(figure):
    figure.savefig(data := io.BytesIO(), format="pdf")
    return data.getvalue()


def names_in(axes):
    return [text for text in axes.texts if text.get_visible()]


def test_a_plot_draws_in_the_users_axes_and_fonts(plot):
    with matplotlib.rc_context({"font.size": 20, "font.family": "serif"}):
        figure = Figure((14, 6))
        mine, other = figure.subplots(1, 2)
        assert plot(ax=mine) is figure
    assert figure.axes == [mine, other]
    assert mine.has_data()
    assert not other.has_data()
    assert not figure.legends
    assert tuple(figure.get_size_inches()) == (14, 6)
    texts = [text for text in mine.findobj(Text) if text.get_text()]
    assert min(text.get_fontsize() for text in texts) > 16
    assert {text.get_fontfamily()[0] for text in texts} == {"serif"}


@pytest.mark.long
def test_a_plot_fits_one_column(plot):
    with matplotlib.rc_context(COLUMN):
        figure = plot()
    figure.draw_without_rendering()
    assert figure.get_figwidth() == 3.5
    names = [text for key in figure.legends for text in key.get_texts()]
    for axes in figure.axes:
        names += [axes.title, axes.xaxis.label, axes.yaxis.label, *names_in(axes)]
    for name in filter(Text.get_text, names):
        assert name.get_fontsize() >= 6.5
        assert all(figure.bbox.contains(*xy) for xy in name.get_window_extent().corners()), name
    assert b"/Type3" not in pdf_of(figure)


def test_the_users_own_figure_saves_no_type_3_fonts_and_no_setting_changes(study):
    before = dict(matplotlib.rcParams)
    figure = Figure((3, 2))
    lab.plot_table(lab.build_table(3, 3), ax=figure.subfigures(1, 2)[0].subplots())
    pdf = pdf_of(pickle.loads(pickle.dumps(figure)))
    assert b"/Type3" not in pdf
    assert b"/CIDFontType2" in pdf
    assert dict(matplotlib.rcParams) == before


def test_a_pdf_of_many_pages_keeps_one_type_of_font():
    """It writes its fonts on closing, and text drawn for another type would be garbled."""
    figure, files = lab.plot_table(lab.build_table(3, 3)), [io.BytesIO(), io.BytesIO()]
    figure.set_layout_engine("none")
    for data, save in zip(files, (figure.savefig, partial(Figure.savefig, figure)), strict=True):
        with PdfPages(data, metadata={"CreationDate": None}) as pages:
            save(pages, format="pdf")
    assert files[0].getvalue() == files[1].getvalue()


def test_labels_name_every_row_and_stay_apart_when_the_figure_shrinks(comparison):
    figure = lab.plot_trade_off(comparison)
    figure.set_size_inches(3.5, 3.2)
    figure.draw_without_rendering()
    labels = names_in(figure.axes[0])
    text = " ".join(label.get_text() for label in labels)
    assert all(name.partition(":")[0].rpartition("/")[2] in text for name in comparison.schemes)
    boxes = [label.get_window_extent().padded(-1.5) for label in labels]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert len(figure.legends[0].get_texts()) <= 3


def test_rows_that_coincide_share_a_label(study):
    row = next(iter(study.schemes.values()))
    same = study.model_copy(update={"schemes": dict.fromkeys(["hinted:3", "hinted:2"], row)})
    assert [text.get_text() for text in lab.plot_capacity(same).axes[0].texts] == ["hinted:2, 3"]


def test_a_scheme_keeps_its_colour_whatever_else_is_drawn(comparison):
    def colour(figure):
        (label,) = [text for text in figure.axes[0].texts if text.get_text() == "bitmap"]
        return label.get_color()

    alone = comparison.model_copy(update={"schemes": {"bitmap": comparison.schemes["bitmap"]}})
    curves, names = lab.plot_growth(comparison).axes[0].get_legend_handles_labels()
    of_curve = curves[names.index("bitmap")].lines[0].get_color()
    assert colour(lab.plot_trade_off(comparison)) == colour(lab.plot_trade_off(alone)) == of_curve


@pytest.mark.parametrize(
    ("power", "air", "counted"),
    [
        ("", "codes", "frame loss"),
        ("a budget", "codes", "blocking"),
        ("a budget", "chips", "frame loss"),
    ],
)
def test_the_capacity_axis_says_what_the_target_counts(study, power, air, counted):
    changed = study.model_copy(update={"power": power, "air": air})
    assert lab.plot_capacity(changed).axes[0].get_ylabel().endswith(counted)


def test_bars_are_the_users_carried(study):
    first, *_, last = study.schemes
    fewer = study.model_copy(update={"schemes": {last: study.schemes[last]}})
    left, right = plot_users_carried({"all": study, "one": fewer}, [last, first]).axes
    carried = [study.schemes[name].users.value for name in (last, first)]
    assert [bar.get_width() for bar in left.patches] == carried
    assert [text.get_text() for text in right.texts] == [f"{carried[0]:,}", "not run"]
    with pytest.raises(lab.InputError, match="row"):
        plot_users_carried({"all": study}, ["no such row"])


def test_a_table_has_a_row_for_each_user():
    table = lab.build_table(10, 5, "banded")
    pixels = lab.plot_table(table).axes[0].images[0].get_array()
    tall, wide = pixels.shape[0] // 10, pixels.shape[1] // 5
    assert min(tall, wide) > 20  # or a viewer would blur the cells
    assert ((pixels[::tall, ::wide, 0] < 128) == lab.as_matrix(table)).all()
