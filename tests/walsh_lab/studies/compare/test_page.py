"""The report and its files."""

import re

import pandas as pd
import pytest

from bs_daemon.cell.generated import cell_of
from bs_daemon.cell.settings import read_settings
from processes import SMALL, lab
from protocol.schemes import SCHEMES
from walsh_lab.report.ranking import frontier
from walsh_lab.simulation.workload import Workload
from walsh_lab.studies.compare.findings import findings
from walsh_lab.studies.compare.page import html_page
from walsh_lab.studies.compare.study import compare
from walsh_lab.studies.compare.text import verdict


def test_compare_writes_a_report_that_keeps_users_text_inert(processes, tmp_path):
    (tmp_path / "cell.toml").write_text(SMALL.replace("voice", "<script>$x^$</script>"))
    options = ["--construction", "sparse:2,lte-hash:2:first-fit", "--sticky", "--early-stop"]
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


def test_findings_follow_the_results(tmp_path):
    (tmp_path / "cell.toml").write_text(SMALL)
    result = compare(read_settings(tmp_path / "cell.toml"), Workload(active=4), frames=20)
    assert frontier(result.schemes) == ["pooled-blind", "bitmap"]
    text = " ".join(findings(result))
    assert "tries 3 codes a frame, against 5" in text
    assert "loses on decoding to bitmap" in text
    assert "saves 1 of the 7 bits" in text


def test_the_answer_comes_first_and_a_page_survives_without_its_frame():
    result = compare(cell_of([(4, 2)]), Workload(active=2), rows=["bitmap"], frames=2)
    result.config = "["
    in_view, _, folded = html_page(result).partition("<details>")
    assert verdict(result)[0] in in_view
    assert in_view.count("<img") == in_view.count("<table") == 1
    assert "Tsybakov" in in_view
    assert "is shown: the stored config is not valid TOML" in in_view
    assert 'alt="The table"' in folded
