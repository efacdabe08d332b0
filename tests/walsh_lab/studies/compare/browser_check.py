"""The report in headless Chromium. `make test-report` runs this file, and `make test` does not.

Set CHROMIUM to the browser's path if it is not on PATH.
"""

import base64
import html
import json
import os
import re
import subprocess

import pytest

import walsh_lab as lab
from processes import ROOT
from walsh_lab.bench.browser import NO_CHROMIUM, OFFLINE, chromium_path
from walsh_lab.scenario.variants import usual_variants, variants

DESKTOP, PHONE = (1280, 720), (360, 740)
SMALLEST_TEXT = 8.5  # CSS pixels, inside a figure
USUAL_ROWS = 6

# A frame gives the page an exact viewport; Chromium has no window as narrow as a phone.
HARNESS = """<!DOCTYPE html><meta charset="utf-8">
<script>
function measure(frame) {
  const page = frame.contentDocument;
  const all = selector => [...page.querySelectorAll(selector)];
  const bottom = selector => page.querySelector(selector).getBoundingClientRect().bottom;
  const found = {
    rows: all("#answer tbody tr").length,
    table: bottom("#answer table"),
    conditions: bottom("#answer .conditions"),
    figure: bottom("#answer img"),
    hidden: page.querySelector("table").offsetWidth - page.querySelector(".scroll").offsetWidth,
    open: all("details[open]").length,
  };
  all("details").forEach(section => section.open = true);
  const width = page.documentElement.clientWidth;
  found.sideways = page.documentElement.scrollWidth - width;
  found.clipped = all("main *").filter(element => {
    if (element.closest(".scroll")) return false;  // a wide table scrolls in its own box
    const box = element.getBoundingClientRect();
    const spills = element.clientWidth && element.scrollWidth > element.clientWidth + 1;
    return spills || box.left < 0 || box.right > width + 1;
  }).map(element => element.outerHTML.slice(0, 80));
  found.broken = all("tbody th").filter(cell => {
    const name = page.createRange();
    name.selectNode(cell.lastChild);
    return name.getClientRects().length > 1;
  }).map(cell => cell.textContent);
  found.images = all("img").map(image => ({
    source: image.currentSrc, scale: image.clientWidth / image.naturalWidth,
  }));
  document.getElementById("found").textContent = JSON.stringify(found);
}
</script>
<pre id="found"></pre>
<iframe style="border: 0; width: %dpx; height: %dpx" onload="measure(this)" srcdoc="%s"></iframe>
"""


def as_usual(cell, **options):
    return lab.compare(cell, rows=usual_variants(cell), **options)


def with_capacity(cell):
    result = lab.compare(cell, rows="all", frames=60, equal_budget=True, curves=True)
    result.capacity = lab.capacity(cell, frames=400)
    return result


def with_long_names():
    cell = lab.parse_settings({"pool": [{"name": "W" * 60, "users": "1-900", "codes": "1-40"}]})
    rows = variants(tables=[lab.TableChoice("sparse", 8)], sticky=True, early_stop=True)
    return lab.compare(cell, lab.Workload(activity=0.04), rows=rows, frames=10)


CASES = {
    "default": lambda: as_usual(lab.standard_cell(), frames=1000, equal_budget=True),
    "unequal pools": lambda: as_usual(lab.cell_of([(40, 18), (16, 4)]), frames=300),
    "capacity": lambda: with_capacity(lab.standard_cell()),
    "power": lambda: with_capacity(lab.standard_cell().with_power(profile="three-path")),
    "long names": with_long_names,
    "first release": lambda: lab.read_comparison(ROOT / "tests/stored/v1/comparison.json"),
    "tree": lambda: lab.read_comparison(ROOT / "tests/stored/v1-0.2/tree-comparison.json"),
}


@pytest.fixture(scope="module", params=CASES)
def page(request):
    return lab.html_page(CASES[request.param]())


def measured(page, viewport, folder):
    browser = chromium_path()
    assert browser, NO_CHROMIUM
    harness = folder / "harness.html"
    harness.write_text(HARNESS % (*viewport, html.escape(page)), "utf-8")
    command = [browser, "--headless", *OFFLINE, f"--user-data-dir={folder / 'profile'}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--no-sandbox")  # it will not start as root otherwise
    run = subprocess.run(
        [*command, "--dump-dom", harness.as_uri()], capture_output=True, text=True, timeout=120
    )
    found = re.search(r'<pre id="found">(.+?)</pre>', run.stdout)
    assert found, run.stderr
    return json.loads(html.unescape(found[1]))


def smallest_text(image):
    """Matplotlib scales each piece of text from a font of 100 points. A point is 4/3 pixels."""
    svg = base64.b64decode(image["source"].partition(",")[2]).decode()
    scales = re.findall(r"-->\s*<g [^>]*scale\(([0-9.]+) -", svg)
    return 100 * min(map(float, scales)) * 4 / 3 * image["scale"]


@pytest.mark.parametrize("viewport", [DESKTOP, PHONE], ids=["desktop", "phone"])
def test_the_page_fits_and_can_be_read(page, viewport, tmp_path):
    found = measured(page, viewport, tmp_path)
    assert found["sideways"] == 0
    assert found["clipped"] == []
    assert found["broken"] == []  # no row's name is split across lines
    assert found["open"] == 0
    assert min(map(smallest_text, found["images"])) >= SMALLEST_TEXT
    check_first_screen(found, viewport)


def check_first_screen(found, viewport):
    """It holds the whole answer and its figure. On a phone, more rows push the figure down."""
    assert max(found["table"], found["conditions"]) <= viewport[1]
    is_usual = found["rows"] <= USUAL_ROWS
    if viewport == DESKTOP or is_usual:
        assert found["figure"] <= viewport[1]
    if viewport == DESKTOP or found["rows"] == USUAL_ROWS:
        assert found["hidden"] <= 0  # the table needs no scrolling
