"""Fixtures that open a page in headless Chromium."""

import pytest

from walsh_lab.bench.browser import chromium


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import expect  # only `make test-page` installs it

    expect.set_options(timeout=120_000)
    with chromium() as started:
        yield started


@pytest.fixture
def visit(browser):
    """No tab may have a script's error, or ask for anything from elsewhere."""
    tabs, faults = [], []

    def opened(site, width=1280, **options):
        tab = browser.new_page(viewport={"width": width, "height": 800}, **options)
        tab.set_default_timeout(120_000)
        tab.on("pageerror", lambda error: faults.append(error))
        tab.on("request", lambda ask: ask.url.startswith(site.url) or faults.append(ask.url))
        tabs.append(tab)
        tab.goto(site.url)
        tab.wait_for_selector("body[data-version]")
        return tab

    yield opened
    for tab in tabs:
        tab.close()
    assert faults == []
