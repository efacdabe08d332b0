"""How quickly the page of `play` answers a click, and how many pictures it draws."""

import random
from collections.abc import Iterator
from importlib.util import find_spec
from statistics import median
from typing import TYPE_CHECKING

from walsh_lab.bench.browser import NO_CHROMIUM, chromium, chromium_path, served_page
from walsh_lab.bench.timing import Row

if TYPE_CHECKING:
    from playwright.sync_api import Page

_POOLS = [(10, 5, 0.4), (110, 55, 0.4), (1000, 55, 0.05), (1000, 500, 0.4)]  # with the activity
_CLICKS, _SECONDS = 40, 5
# A task that is queued while the page draws runs only once that frame has been painted.
_NOTE_TIMES = """() => {
  window.painted = [];
  document.addEventListener("click", (event) => { window.clicked = event.timeStamp; }, true);
  let version = document.body.dataset.version;
  new MutationObserver(() => {
    if (version === document.body.dataset.version) return;
    version = document.body.dataset.version;
    setTimeout(() => window.painted.push(performance.now()));
  }).observe(document.body, { attributes: true });
}"""


def page(seed: int) -> Iterator[Row]:
    """Time the page with three schemes side by side, in a window of 1280 by 900, with no GPU."""
    if not find_spec("playwright"):
        yield {"note": "this needs Playwright: install walsh-pools with its [browser] extra"}
        return
    if not chromium_path():
        yield {"note": NO_CHROMIUM}
        return
    with chromium() as browser:
        for n, k, activity in _POOLS:
            flags = ["-n", n, "-k", k, "--activity", activity, "--seed", seed]
            with served_page("play", *flags) as url:
                tab = browser.new_page(viewport={"width": 1280, "height": 900}, bypass_csp=True)
                tab.goto(url)
                tab.wait_for_selector("body[data-version]")
                tab.evaluate(_NOTE_TIMES)
                dice = random.Random(f"page {seed}")
                clicks = [_click_ms(tab, dice.randrange(n)) for _ in range(_CLICKS)]
                rates = _pictures_in_each_second(tab)
                tab.close()
            yield {
                "users": n,
                "codes": k,
                "median_click_ms": median(clicks),
                "worst_click_ms": max(clicks),
                "median_pictures_a_second": median(rates),
                "worst_pictures_a_second": min(rates),
            }


def _click_ms(tab: "Page", place: int) -> float:
    tab.evaluate("window.painted = []")
    tab.locator("#users button").nth(place).click()
    tab.wait_for_function("window.painted.length")
    return float(tab.evaluate("window.painted[0] - window.clicked"))


def _pictures_in_each_second(tab: "Page") -> list[int]:
    """Count the pictures drawn while the traffic plays in real time, at 50 frames a second."""
    tab.fill("[name=speed]", "50")
    tab.click("[name=play]")
    tab.wait_for_timeout(1000 * (_SECONDS + 1))
    *times, last = tab.evaluate("window.painted")
    seconds_ago = [(last - time) // 1000 for time in times]
    return [seconds_ago.count(second) for second in range(_SECONDS)]
