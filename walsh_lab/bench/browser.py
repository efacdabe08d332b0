"""Headless Chromium on the page of `play` or `watch --web`, for benchmarks and tests."""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from protocol.support.errors import RunError

if TYPE_CHECKING:
    from playwright.sync_api import Browser

OFFLINE = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]
NO_CHROMIUM = "Chromium was not found: install it, or set CHROMIUM to its path"


def chromium_path() -> str | None:
    names = [os.environ.get("CHROMIUM"), "chromium", "chromium-browser", "google-chrome"]
    return next(filter(None, map(shutil.which, filter(None, names))), None)


@contextmanager
def chromium() -> Iterator["Browser"]:
    from playwright.sync_api import sync_playwright

    if not (path := chromium_path()):
        raise RunError(NO_CHROMIUM)
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=OFFLINE)


@contextmanager
def served_page(*arguments: object, seconds: int = 600) -> Iterator[str]:
    """Run `walsh-lab` with these arguments, and give the address of its page."""
    command = [sys.executable, "-P", "-m", "walsh_lab", *map(str, arguments), "--no-browser"]
    with subprocess.Popen(
        [*command, "--seconds", str(seconds)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            assert process.stdout
            if not (url := process.stdout.readline().strip()):
                raise RunError(process.communicate()[1].strip())
            yield url
        finally:
            process.terminate()
