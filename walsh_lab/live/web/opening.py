"""Opening the page in a graphical browser, and never in our own terminal."""

import os
import re
import subprocess
import sys
import threading
from subprocess import DEVNULL

_TEXT_BROWSER = re.compile(r"\s*(\S*/)?(www-browser|lynx|e?links2?|w3m|browsh)(\s|$)")


def open_in_a_browser(url: str) -> None:
    """Start a graphical browser if there is one, and do not wait for it."""
    environment = dict(os.environ)
    environment.pop("TERM", None)  # with it, `webbrowser` falls back on text browsers
    choices = environment.get("BROWSER", "").split(os.pathsep)
    environment["BROWSER"] = os.pathsep.join(
        choice for choice in choices if not _TEXT_BROWSER.match(choice)
    )

    def run() -> None:
        # A script such as xdg-open may still choose a text browser, so it gets no terminal.
        subprocess.run(
            [sys.executable, "-I", "-m", "webbrowser", url],
            env=environment,
            stdin=DEVNULL,
            stdout=DEVNULL,
            stderr=DEVNULL,
            start_new_session=True,
            check=False,
        )

    threading.Thread(target=run, daemon=True).start()
