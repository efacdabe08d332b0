"""The page in headless Chromium. `make test-page` runs this file, and `make test` does not."""

import re
from signal import SIGTERM

import pytest
from playwright.sync_api import expect

import walsh_lab as lab
from processes import SMALL
from web import Site

# It goes by the shapes and the frame round them, and knows nothing of what the server sent.
CELLS_UNDER = """(svg, [mark, n, k]) => {
  const frame = svg.querySelector(".rules").getBBox(), shape = svg.querySelector(mark), found = [];
  for (let user = 1; user <= n; user++) {
    for (let code = 1; code <= k; code++) {
      const x = frame.x + (code - 0.5) * frame.width / k;
      const y = frame.y + (user - 0.5) * frame.height / n;
      if (shape.isPointInFill(new DOMPoint(x, y))) found.push([user, code]);
    }
  }
  return found;
}"""
PLACES = """() => [...document.querySelectorAll("input, select, #controls button, .grid")].map(
  (part) => part.getBoundingClientRect()).map(({ x, y }) => [x + scrollX, y + scrollY])"""
MARKS = """() => [...document.querySelectorAll(".grid path:not(.rules)")]
  .filter((mark) => mark.getAttribute("d")).map((mark) => mark.getAttribute("class"))"""
BRIGHTNESS = """(style) => Number(getComputedStyle(document.body)[style].match(/\\d+/)[0])"""


def drawn(tab, mark, n=10, k=5, panel=0):
    return {*map(tuple, tab.locator(".grid").nth(panel).evaluate(CELLS_UNDER, [mark, n, k]))}


def at_frame(tab, frame):
    expect(tab.locator("#headline")).to_contain_text(f"Frame {frame} has")


def click_only(tab, users, frame=1):
    tab.click("[name=clear]")
    for user in users:
        tab.get_by_label(f"User {user}", exact=True).click()
    at_frame(tab, frame + 1 + len(users))


def type_in(tab, name, value):
    tab.fill(f"[name={name}]", str(value))
    tab.keyboard.press("Enter")


def cells_of(table):
    return {(user, code) for user, row in enumerate(table.rows(), 1) for code in row}


@pytest.mark.parametrize(
    ("n", "k", "users"), [(10, 5, [7, 1, 6, 2, 4]), (110, 55, [3, 58, 4, 59, 110, 1])]
)
def test_what_is_drawn_is_what_the_library_gives(processes, visit, n, k, users):
    tab, table = visit(Site(processes, "play", "-n", n, "-k", k)), lab.build_table(n, k)
    click_only(tab, users)
    assert drawn(tab, ".shaded", n, k) == cells_of(table)
    assert drawn(tab, ".chosen", n, k) == set(table.assign(sorted(users)).items())
    assert len(drawn(tab, ".shaded", n, k, panel=1)) == n * k
    granted = drawn(tab, ".chosen", n, k, panel=2)
    assert granted == drawn(tab, ".shaded", n, k, panel=2)
    assert {user for user, _ in granted} == set(users)
    bits = len(users) * ((n - 1).bit_length() + (k - 1).bit_length())
    assert tab.locator(".lead strong").all_inner_texts()[::2] == ["0", "0", str(bits)]
    pressed = tab.locator("#users [aria-pressed=true]").all_inner_texts()
    assert pressed == list(map(str, sorted(users)))


def test_a_click_in_a_grid_and_following_a_mobile(processes, visit):
    tab = visit(Site(processes, "play"))
    click_only(tab, [])
    label = tab.locator(".grid").first.locator(".users text").nth(3).bounding_box()
    tab.mouse.click(label["x"] + 150, label["y"] + label["height"] / 2)
    type_in(tab, "follow", 4)
    expect(tab.locator(".notes").first).to_contain_text(
        "Mobile 4 reads codes 1, 4-5, and finds its"
    )
    assert drawn(tab, ".followed") == {(4, code) for code in range(1, 6)}
    assert drawn(tab, ".chosen") == set(lab.build_table(10, 5).assign([4]).items())


def test_a_small_table_shows_why_it_blocks(processes, visit):
    tab, table = visit(Site(processes, "play")), lab.build_table(10, 5, "sparse", 2)
    tab.locator(".choice input").first.click()
    tab.keyboard.type("sparse:2\n")
    expect(tab.locator(".choice select").first).to_have_value("pooled-blind/sparse:2")
    witness = lab.verify(table).witness
    click_only(tab, witness)
    assert drawn(tab, ".short") == {cell for cell in cells_of(table) if cell[0] in witness}
    assert len(drawn(tab, ".chosen")) == len(witness) - 1
    assert tab.locator(".grid .blocked").first.get_attribute("d")
    expect(tab.locator(".notes").first).to_contain_text("so 1 must go without")


def test_playing_pausing_and_a_refusal(processes, visit):
    tab = visit(Site(processes, "play"))
    type_in(tab, "users", 5000)
    expect(tab.locator("[name=users]")).to_have_accessible_description(re.compile("1 to 2,000"))
    type_in(tab, "users", 1000)
    expect(tab.locator("#users button")).to_have_count(1000)
    expect(tab.locator(".reasons p")).to_have_count(0)
    tab.click("[name=play]")
    expect(tab.locator("#headline")).not_to_contain_text("Frame 1 ")
    tab.get_by_role("button", name="Pause").click()
    expect(tab.locator("[name=play]")).to_have_text("Play")
    frame = int(tab.inner_text("#headline").split()[1])
    tab.click("[name=step]")
    at_frame(tab, frame + 1)


@pytest.mark.parametrize("width", [1280, 360])
def test_a_refusal_stays_beside_its_field_until_its_cause_is_gone(processes, visit, width):
    tab = visit(Site(processes, "play", "--scheme", "sparse:4,full-blind"), width=width)
    places = tab.evaluate(PLACES)
    for name, value in [("codes", 3), ("activity", 40)]:
        type_in(tab, name, value)
    click_only(tab, [2, 3])
    assert tab.evaluate(PLACES) == places
    for name, words in [("codes", "Codes stays at 5"), ("activity", "Activity stays at 0.4")]:
        field, reason = tab.locator(f"[name={name}]"), tab.get_by_text(words)
        expect(field).to_have_attribute("aria-invalid", "true")
        assert 0 < reason.bounding_box()["y"] - field.bounding_box()["y"] < 50
    tab.locator(".choice select").first.select_option("pooled-blind")  # which can run on 3 codes
    expect(tab.locator("#totals p")).to_contain_text("on 3 codes")
    expect(tab.locator(".reasons p")).to_have_text([re.compile("Activity stays")])
    tab.press("[name=activity]", "Escape")
    expect(tab.locator("[name=activity]")).to_have_value("0.4")
    expect(tab.locator(".reasons p")).to_have_count(0)


def test_a_change_from_another_tab_is_told_there_and_not_here(processes, visit):
    site = Site(processes, "play")
    here, there = visit(site), visit(site, width=360)
    type_in(there, "users", 0)
    expect(there.locator(".reasons p")).to_have_count(1)
    type_in(here, "users", 12)
    click_only(here, [12])
    at_frame(there, 3)
    expect(there.locator("#news")).to_contain_text("Users went from 10 to 12 in another tab")
    expect(there.locator("#news")).to_be_in_viewport()
    expect(there.locator("[name=users]")).to_have_value("12")
    expect(there.locator(".reasons p")).to_have_count(0)
    there.get_by_role("button", name="Dismiss").click()
    expect(here.locator("#news")).to_be_hidden()
    there.click("[name=reset]")
    expect(here.locator("#news")).to_contain_text("Another tab reset the totals")
    at_frame(there, 1)
    expect(there.locator("#news")).to_be_hidden()


@pytest.mark.parametrize("width", [1280, 700, 360])
def test_nothing_moves_from_frame_to_frame_and_each_mark_is_in_the_legend(processes, visit, width):
    schemes = "sparse:2+wait:1,pooled-signalled,semi-persistent,pooled-blind"
    site = Site(processes, "play", "-n", 20, "-k", 9, "--traffic", "packets", "--scheme", schemes)
    tab, marks = visit(site, width=width), set()
    places = tab.evaluate(PLACES)
    for frame, action in enumerate([*["step"] * 25, "clear"], 2):
        site.act(action)
        at_frame(tab, frame)
        assert tab.evaluate(PLACES) == places
        marks.update(tab.evaluate(MARKS))
    legend = tab.locator("#legend li:visible svg > *").all()
    assert marks == {mark.get_attribute("class") for mark in legend}


def test_arrow_keys_go_by_rows_and_past_a_scheme_that_is_refused(processes, visit):
    tab = visit(Site(processes, "play", "-n", 60, "-k", 3, "--scheme", "semi-persistent"), 360)
    tab.get_by_label("User 2", exact=True).focus()
    start = tab.locator(":focus").bounding_box()
    tab.keyboard.press("ArrowDown")
    below = tab.locator(":focus").bounding_box()
    assert (below["x"], below["y"] > start["y"]) == (start["x"], True)
    tab.keyboard.press("ArrowUp")
    expect(tab.locator(":focus")).to_have_text("2")
    choice = tab.locator(".choice select")
    names = choice.locator("option").all_inner_texts()
    for name in names[names.index("semi-persistent") + 1 :]:
        choice.press("ArrowDown")
        if name.endswith("sparse:4"):
            expect(tab.locator(".choice .reasons")).to_contain_text("it needs 4 codes")
        else:
            expect(tab.locator(".panel")).to_have_accessible_name(name)
    for _ in names:  # faster than the answers come
        tab.keyboard.press("ArrowUp")
    expect(tab.locator(".panel")).to_have_accessible_name(names[0])
    expect(choice).to_have_value(names[0])


def test_only_my_clicks_has_nobody_else_on(processes, visit):
    tab = visit(Site(processes, "play", "-n", 30, "-k", 15))
    pressed = tab.locator("#users [aria-pressed=true]")
    mine = tab.locator("#users [aria-pressed=false]").first.inner_text()
    tab.get_by_label(f"User {mine}", exact=True).click()
    tab.select_option("[name=traffic]", label="only my clicks")
    expect(pressed).to_have_text([mine])
    type_in(tab, "activity", 0.9)
    type_in(tab, "users", 40)
    tab.click("[name=step]")
    expect(tab.locator("#headline")).to_have_text("Frame 2 has 1 of 40 users active.")
    expect(pressed).to_have_text([mine])


def test_the_totals_are_the_table_that_compare_prints(processes, visit):
    flags = ["-n", 23, "-k", 7, "--activity", 0.3, "--max-wait", 1, "--seed", 4]
    flags += ["--scheme", "pooled-blind,full-signalled,sparse:2"]
    site = Site(processes, "play", *flags, "--traffic", "packets")
    tab = visit(site)
    for _ in range(99):
        site.act("step")
    at_frame(tab, 100)
    compare = processes.start(
        "walsh-lab", "compare", *flags, "--traffic", "independent", "--frames", 100
    )
    printed = [line.split() for line in compare.process.stdout]
    for row in tab.locator("#totals tbody tr").all():
        assert row.inner_text().split() in printed
    headings = [text.split("\n") for text in tab.locator("#totals th").all_text_contents()]
    assert " ".join(lines[-1] for lines in headings).split() in printed
    assert " ".join(lines[0] for lines in headings[1:]).split() in printed
    expect(tab.locator("#totals tbody tr")).to_have_count(3)


def test_the_keyboard_alone_is_enough(processes, visit):
    tab = visit(Site(processes, "play"))
    for key in [*["Tab"] * 10, "Enter", "Tab", "Tab", "ArrowRight", "Space", "End", "Enter"]:
        tab.keyboard.press(key)
    at_frame(tab, 4)
    assert {user for user, _ in drawn(tab, ".chosen")} == {2, 10}
    expect(tab.locator(".grid").first).to_have_accessible_name(
        "Served: user 2 on code 2, user 10 on code 5."
    )
    tab.keyboard.press("Tab")
    tab.keyboard.press("ArrowDown")
    expect(tab.locator(".panel").first).to_have_accessible_name("full-blind")


@pytest.mark.parametrize(("n", "k"), [(10, 5), (1000, 500)])
def test_it_fits_a_phone_in_the_dark(processes, visit, n, k):
    tab = visit(Site(processes, "play", "-n", n, "-k", k), width=360, color_scheme="dark")
    assert tab.evaluate("document.documentElement.scrollWidth") <= 360
    expect(tab.locator("#totals th").last).to_be_in_viewport(ratio=1)
    for frame in tab.locator(".grid .rules").all():
        assert frame.bounding_box()["x"] + frame.bounding_box()["width"] < 360
    assert (
        tab.evaluate(BRIGHTNESS, "backgroundColor") < 50 < 200 < tab.evaluate(BRIGHTNESS, "color")
    )


def test_the_page_goes_on_when_its_command_is_started_again(processes, visit):
    site = Site(processes, "play")
    tab = visit(site)
    site.running.finish(SIGTERM)
    expect(tab.locator("#lost")).to_be_in_viewport()
    Site(processes, "play", "-n", 7, "--web-listen", site.address)
    expect(tab.locator("#users button")).to_have_count(7)
    expect(tab.locator("#lost")).to_be_hidden()
    tab.click("[name=step]")
    at_frame(tab, 2)
    expect(tab.locator("#news")).to_contain_text("was started again")
    expect(tab.locator("#news")).to_be_in_viewport()


def test_watch_draws_a_daemon_and_its_pools_name_stays_text(processes, visit):
    name = "<img src=x onerror=alert(1)>"
    daemon = processes.daemon(config=SMALL.replace("voice", name))
    tab = visit(Site(processes, "watch", "--web", "--server", daemon.address), width=360)
    expect(tab.locator("#notice")).to_contain_text(f"walsh-lab load --server {daemon.address}")
    processes.mobile(daemon.address, 4)
    expect(tab.locator(".grid")).to_have_accessible_name("Served: user 4 on code 11.")
    expect(tab.locator(".plot strong").nth(1)).to_have_text("3")
    expect(tab.locator("h2")).to_contain_text(name)
    assert drawn(tab, ".shaded") == cells_of(lab.build_table(10, 5))
    assert (tab.locator("img").count(), tab.locator(".plot").count()) == (0, 4)
    assert tab.locator(".curve").first.get_attribute("d")
    assert tab.locator("button:visible, select:visible").count() == 0
    assert tab.evaluate("document.documentElement.scrollWidth") <= 360
