"""The manual's links lead to a file and a heading, and the README's commands run."""

import os
import re
import shlex
import shutil
from collections import Counter
from functools import cache
from itertools import pairwise
from signal import SIGINT
from urllib.parse import unquote, urlsplit

import pytest
from markdown_it import MarkdownIt

from processes import ROOT, wait_for

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]


@cache
def tokens_of(page):
    return MarkdownIt().enable("table").parse(page.read_text(encoding="utf-8"))


def links_of(page):
    for block in tokens_of(page):
        for token in [block, *(block.children or ())]:
            if token.type.startswith("html"):
                yield from re.findall(r'(?:href|src)="([^"]*)"', token.content)
            elif link := token.attrGet("href") or token.attrGet("src"):
                yield link


def anchors_of(page):
    """As GitHub makes them: a repeated heading gets -1, -2 and so on."""
    seen = Counter()
    for opening, heading in pairwise(tokens_of(page)):
        if opening.type == "heading_open":
            text = "".join(part.content for part in heading.children)
            anchor = re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-")
            yield f"{anchor}-{seen[anchor]}" if seen[anchor] else anchor
            seen[anchor] += 1


def broken_links(page):
    for link in links_of(page):
        url = urlsplit(link)
        if url.scheme:
            continue
        target = page.parent / unquote(url.path) if url.path else page
        anchor = unquote(url.fragment) if target.suffix == ".md" else ""
        if not target.exists() or (anchor and anchor not in anchors_of(target)):
            yield link


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_resolves(page):
    assert list(broken_links(page)) == []


def test_each_kind_of_broken_link_is_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# The `hinted:1` scheme\n\n"
        "[good](#the-hinted1-scheme), [outside](https://example.org/x), `[code](no.md)`,\n"
        "[no heading](page.md#hints) and [no file](gone.md).\n\n"
        '| a |\n|---|\n| <img src="gone.svg"> |\n'
    )
    assert list(broken_links(page)) == ["page.md#hints", "gone.md", "gone.svg"]


def readme_commands():
    blocks = [token.content for token in tokens_of(ROOT / "README.md") if token.type == "fence"]
    commands = [shlex.split(line, comments=True) for line in "".join(blocks).splitlines()]
    return [command for command in commands if command[0] != "make"]  # CI runs `make` itself


@pytest.mark.long
def test_the_readmes_commands_run_as_written(processes, tmp_path):
    shutil.copy(ROOT / "pools.toml", tmp_path)
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    no_screen = {"DISPLAY": "", "WAYLAND_DISPLAY": "", "BROWSER": ""}
    play, daemon, mobile, watch, *others = readme_commands()
    running = []
    for command, sign in [
        (play, "Open"),
        (daemon, "listening"),
        (mobile, "found"),
        (watch, "Open"),
    ]:
        running.append(processes.start(*command, env=os.environ | no_screen))
        wait_for(lambda sign=sign: sign in running[-1].stderr)
    for command in others:
        assert processes.run(*command)
    for process in reversed(running):
        process.finish(SIGINT)
    assert (tmp_path / "report.html").exists()


def test_the_recording_is_small():
    assert (ROOT / "docs/figures/play.gif").stat().st_size < 1_000_000
