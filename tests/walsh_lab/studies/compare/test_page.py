"""The report and its files."""

import html
import re
from itertools import chain

import pandas as pd
import pytest

from bs_daemon.cell.generated import cell_of
from processes import SMALL, lab
from protocol.schemes import SCHEMES
from walsh_lab.answer import answer_of
from walsh_lab.simulation.workload import Workload
from walsh_lab.studies.capacity.study import capacity
from walsh_lab.studies.compare.page import html_page
from walsh_lab.studies.compare.study import compare


def test_compare_writes_a_report_that_keeps_users_text_inert(processes, tmp_path):
    (tmp_path / "cell.toml").write_text(SMALL.replace("voice", "<script>$x^$</script>"))
    options = [
        "--scheme",
        "all",
        "--construction",
        "sparse:2,lte-hash:2:first-fit",
        "--sticky",
        "--early-stop",
    ]
    outputs = ["--html", "page.html", "--csv", "tidy.csv", "--out", "results.json", "--json"]
    result = lab(
        processes, "compare", "--pool-config", "cell.toml", "--frames", 30, *options, *outputs
    )
    schemes = result["schemes"]
    assert list(schemes)[: len(SCHEMES)] == list(SCHEMES)
    assert {"full-blind+sticky+early-stop", "pooled-signalled/sparse:2+sticky"} < set(schemes)
    assert len({r["sent"] + r["blocked"] for r in schemes.values()}) == 1
    assert all(r["sent"] == r["delivered"] for r in schemes.values())

    page = (tmp_path / "page.html").read_text()
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert set(re.findall(r'(?:src|href)="(\w+):', page)) == {"data"}
    tidy = pd.read_csv(tmp_path / "tidy.csv").set_index(["name", "metric"])
    assert tidy.loc[("bitmap", "signalling_bits_per_frame"), "value"] == 10

    lab(processes, "report", "results.json", "--html", "again.html")
    assert (tmp_path / "again.html").read_text() == page


@pytest.mark.long
def test_report_writes_each_figure_in_each_format(processes, tmp_path):
    result = compare(cell_of([(4, 2)]), Workload(active=2), rows=["bitmap"], frames=5, curves=True)
    result.save(tmp_path / "results.json")
    lab(processes, "report", "results.json", "--plot", "figures", "--figure-format", "pdf,png")
    for name in ("trade-off", "attempts", "blocking", "table"):
        assert (tmp_path / "figures" / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        assert (tmp_path / "figures" / f"{name}.png").read_bytes().startswith(b"\x89PNG")


def section(page, name):
    return re.search(f'(?s)<section id="{name}".*?</section>', page)[0]


def texts(markup, tags):
    found = re.findall(f"(?s)<({tags})(?: [^>]*)?>(.*?)</\\1>", markup)
    return [html.unescape(re.sub("<.*?>", "", text)) for _, text in found]


def test_the_page_opens_with_the_printed_answer_and_says_no_more_of_the_results():
    result = compare(cell_of([(12, 5), (9, 2), (6, 6)]), frames=1000)
    result.capacity = capacity(codes=4, rows=["full-blind", "bitmap"], target=0.1, frames=100)
    page = html_page(result)
    assert answer_of(result).cautions
    for name, answer in {
        "answer": answer_of(result),
        "carried": answer_of(result.capacity),
    }.items():
        claims = [finding.text for finding in (answer.finding, *answer.cautions) if finding]
        headings, rows = answer.table.grid
        assert texts(section(page, name), "p") == [*claims, answer.conditions_line]
        assert texts(section(page, name), "th|td") == [*headings, *chain(*rows)]
    assert re.search(r'</h1>\s*<section id="answer"', page)

    pools = [texts(row, "th|td") for row in section(page, "pools").split("<tr>")[2:]]
    assert [[*cells[:2], *cells[-4:-1]] for cells in pools] == [
        [name, pool, f"{own.wanted:,}", f"{own.blocked:,}", f"{own.missed:,}"]
        for name, row in result.schemes.items()
        for pool, own in row.per_pool.items()
    ]


def test_the_page_claims_nothing_that_depends_on_the_cell():
    cell = cell_of([(8, 8)], construction="sparse", l=2)
    rows = ["pooled-blind", "enumerated", "semi-persistent"]
    page = html.unescape(html_page(compare(cell, rows=rows, frames=50)))
    assert not re.search("paper.s|shorter than", page)


def test_a_page_survives_without_its_frame():
    result = compare(cell_of([(4, 2)]), Workload(active=2), rows=["bitmap"], frames=2)
    result.config = "["
    in_view, _, folded = html_page(result).partition("<details>")
    assert in_view.count("<img") == in_view.count("<table") == 1
    assert "Tsybakov" in in_view
    assert "is shown: the stored config is not valid TOML" in in_view
    assert 'alt="The table"' in folded


def test_a_curve_against_l_ends_at_the_first_l_that_blocks_nobody():
    result = compare(cell_of([(40, 20)]), rows=["bitmap"], frames=40, curves=True)
    *blocking, last = [point for point in result.blocking_against_l if point.curve == "sparse"]
    assert [point.x for point in blocking[:2]] == [1, 2]
    assert all(point.estimate.count for point in blocking)
    assert last.estimate.upper_bound_only
