"""`watch --web` in headless Chromium. `make test-page` runs this file, and `make test` does not."""

import os
import subprocess
from signal import SIGCONT, SIGHUP, SIGINT, SIGTERM

import pytest
from playwright.sync_api import expect

import walsh_lab as lab
from processes import ROOT, SMALL, free_address
from web import Site

DATA = '[[pool]]\nname = "data"\nusers = "21-26"\ncodes = "16-19"\n'
TREE = (ROOT / "examples" / "tree.toml").read_text()
KEY = "a key that must stay secret"

# By the shapes alone: each level's factor, the mark over each leaf, and the users written there.
TREE_AS_DRAWN = """(leaves) => {
  const frame = document.querySelector(".grid .rules").getBBox();
  return [...document.querySelectorAll(".tree g")].map((level) => {
    const label = level.querySelector("text"), marks = [];
    for (let leaf = 0; leaf < leaves; leaf++) {
      const x = frame.x + (leaf + 0.5) * frame.width / leaves;
      const point = new DOMPoint(x, label.getAttribute("y"));
      const over = [...level.querySelectorAll("path")].filter((p) => p.isPointInFill(point));
      marks.push(over.map((p) => p.getAttribute("class")).join());
    }
    const users = [...level.querySelectorAll(".holder")].map((text) => text.textContent);
    return [Number(label.textContent), marks, users];
  });
}"""
MARKS_WITHOUT_LEGEND = """() => [...document.querySelectorAll(".grid path, .tree path")]
  .filter((path) => path.getAttribute("d")).map((path) => path.getAttribute("class"))
  .filter((mark) => mark !== "rules")
  .filter((mark) => !document.querySelector(`#legend li:not([hidden]) .${mark}`))"""


@pytest.fixture
def watch(processes, visit):
    def opened(address, *flags, **options):
        return visit(Site(processes, "watch", "--web", "--server", address, *flags), **options)

    return opened


@pytest.fixture
def shell(tmp_path):
    """Runs text in another terminal, which has no key and stands in another folder."""
    started = []

    def run(text):
        options = {"cwd": "/", "start_new_session": True, "stdout": subprocess.DEVNULL}
        environment = {name: os.environ[name] for name in os.environ.keys() - {"WALSH_POOLS_KEY"}}
        started.append(subprocess.Popen(["bash", "-c", text], env=environment, **options))

    yield run
    for process in started:
        os.killpg(process.pid, SIGINT)
        process.wait(120)


def line(tab, pool):
    return tab.locator("#totals tbody tr", has_text=pool).locator("td")


def test_a_pool_is_chosen_on_the_page(processes, watch, visit):
    daemon = processes.daemon(config=SMALL + DATA)
    site = Site(processes, "watch", "--web", "--server", daemon.address)
    tab, other = visit(site, width=360), visit(site)
    processes.mobile(daemon.address, 22)
    expect(tab.locator("h2")).to_contain_text("'voice'")
    tab.get_by_label("Pool to draw").select_option("data")
    code = 15 + lab.build_table(6, 4).assign([2])[2]
    expect(tab.locator(".grid")).to_have_accessible_name(f"Served: user 22 on code {code}.")
    expect(tab.locator(".grid .shaded")).not_to_have_attribute("d", "")
    expect(other.get_by_label("Pool to draw")).to_have_value("data")
    expect(other.locator("#news")).to_contain_text("Another tab chose pool 'data'")
    expect(tab.locator("#news")).not_to_contain_text("Another tab")
    assert tab.evaluate(MARKS_WITHOUT_LEGEND) == []
    assert tab.evaluate("document.documentElement.scrollWidth") <= 360
    status, message = site.act("pool", "video")
    assert (status, "'video'" in message) == (400, True)


@pytest.mark.parametrize("scheme", ["pooled-blind", "bitmap"])
def test_the_figures_are_those_of_compare(processes, watch, scheme):
    daemon = processes.daemon("--scheme", scheme, config=SMALL + DATA)
    tab = watch(daemon.address)
    expect(line(tab, "voice").nth(1)).to_have_text("-")
    processes.mobile(daemon.address, 4)
    flags = ["--pool-config", "pools.toml", "--scheme", scheme, "--frames", 20, "--active", 1]
    printed = processes.run("walsh-lab", "compare", *flags).splitlines()
    _, bits, _, most, lost, _ = [text for text in printed if text.startswith(scheme)][-1].split()
    expect(line(tab, "all 2 pools")).to_have_text(["all 2 pools", bits, most, lost])
    expect(tab.locator("#totals th").nth(2)).to_contain_text("theory")


def test_a_reload_a_silence_and_a_restart_are_told(processes, watch):
    address = free_address()
    daemon = processes.daemon(config=SMALL + DATA, listen=address)
    tab = watch(address, "--pool", "data")
    news = tab.locator("#news")
    expect(tab.locator("h2")).to_contain_text("'data'")

    (processes.folder / "pools.toml").write_text(SMALL)
    daemon.process.send_signal(SIGHUP)
    expect(tab.locator("h2")).to_contain_text("'voice'")
    expect(news).to_contain_text("reloaded its config, with pool 'data' removed")
    assert "data" not in tab.inner_text("#totals")

    daemon.stop()
    expect(news).to_contain_text("stopped answering")
    expect(tab.locator(".panel:visible, #totals:visible")).to_have_count(0)
    expect(tab.locator(".plot strong")).to_have_text(["no data"] * 4)
    daemon.process.send_signal(SIGCONT)
    expect(news).to_contain_text("answered again")

    daemon.finish(SIGTERM)
    processes.daemon(config=TREE, listen=address)
    expect(news).to_contain_text("restarted, with pool 'tree' added and pool 'voice' removed")
    expect(tab.locator("#totals tbody tr")).to_have_count(1)
    expect(tab.locator(".tree")).to_be_visible()
    assert "voice" not in tab.inner_text("main")


def test_a_tree_shows_which_codes_overlap(processes, watch):
    daemon = processes.daemon(config=TREE)
    tab = watch(daemon.address)
    mobile = processes.mobile(daemon.address, 4, "--mix", "0,0,1,0")
    expect(tab.locator(".tree .holder")).to_have_text("4")
    levels = tab.evaluate(TREE_AS_DRAWN, 32)
    assert [(factor, users) for factor, _, users in levels] == [
        *((8, []), (16, ["4"]), (32, []), (64, [])),
    ]

    def chips(factor, leaf):
        """The OVSF code above that leaf, by the standard's recursion, repeated to 64 chips."""
        code = [1]
        for bit in f"{32 + leaf:06b}"[: factor.bit_length() - 1]:
            code += [-chip if bit == "1" else chip for chip in code]
        return code * (64 // factor)

    used = chips(16, levels[1][1].index("taken"))
    for factor, marks, _ in levels:
        span = min(factor, 16)
        products = [
            sum(a * b for a, b in zip(used[:span], chips(factor, leaf), strict=False))
            for leaf in range(32)
        ]
        clash = "taken" if factor == 16 else "overlapping"
        assert marks == [clash if product else "free" for product in products]
    assert tab.locator(".grid .codes text").first.text_content() in ("32", "33")
    assert tab.evaluate(MARKS_WITHOUT_LEGEND) == []
    assert tab.locator("#legend .shaded").is_hidden()
    mobile.finish(SIGTERM)


@pytest.mark.parametrize(
    ("cell", "key_from"),
    [("tree", "file"), ("power", "environment"), ("plugin", None), ("large", None)],
)
def test_the_offered_command_brings_mobiles(
    processes, watch, shell, saved, monkeypatch, cell, key_from
):
    config, users, flags, scheme = {
        "tree": (TREE + DATA.replace("16-19", "2,6,10,14"), 26, [], []),
        "power": ((ROOT / "examples" / "power.toml").read_text(), 26, [], []),
        "plugin": (SMALL, 10, ["--plugin", "it's mine.py"], ["--scheme", "two-hashes"]),
        "large": (SMALL.replace("1-10", "1-1200") + 'construction = "sparse"\nl = 2', 1200, [], []),
    }[cell]
    saved((ROOT / "examples" / "two_hashes.py").read_text(), "it's mine.py")
    if key_from == "file":
        flags = ["--key-file", saved(KEY, "my  $key").name]
    elif key_from == "environment":
        monkeypatch.setenv("WALSH_POOLS_KEY", KEY)
    tab = watch(processes.daemon(*flags, *scheme, config=config).address, *flags)
    expect(tab.locator("#notice")).to_contain_text("No mobile is attached")
    assert KEY not in tab.content()
    shell("ulimit -n 512; " + tab.inner_text("#notice code"))
    expect(tab.locator("#headline")).to_contain_text(f"and {users:,} mobiles")
    expect(tab.locator(".grid .chosen")).not_to_have_attribute("d", "")
    expect(tab.locator("#notice")).to_be_hidden()


def test_the_offered_daemon_has_the_key_and_needs_no_activated_environment(
    watch, shell, monkeypatch
):
    monkeypatch.setenv("WALSH_POOLS_KEY", KEY)
    monkeypatch.setenv("PATH", os.defpath)
    tab = watch(free_address())
    shell(tab.inner_text("#notice code"))
    expect(tab.locator("#notice")).to_contain_text("No mobile is attached")
    shell(tab.inner_text("#notice code"))
    expect(tab.locator("#headline")).to_contain_text("and 110 mobiles")
