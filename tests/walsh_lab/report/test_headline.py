"""The first answer, and whose table it credits."""

import html
import re

import pytest

import walsh_lab as lab
from processes import ROOT
from screens import opening, unwrapped

FIVE = ["pooled-blind", "full-blind", "full-signalled", "bitmap", "sparse:4"]


def test_the_standard_cell():
    # 44 grants, of 7 bits for the user and 6 for the code.
    answer = opening(lab.compare(workload=lab.Workload(active=44), rows=FIVE[::-1], frames=3))
    assert answer.startswith(
        "The paper's scheme, pooled-blind, sends 0 signalling bits a frame, and a mobile tries 28 "
        "of the 55 codes. On the paper's banded table, it guarantees that any 55 users are served. "
        "Blind detection over all codes, full-blind, sends 0 bits and tries 55. Grants, in "
        "full-signalled, take 572 bits, for 5.4 codes read (at most 6). The scheme bitmap sends 110"
    )
    assert "With no guarantee, pooled-blind/sparse:4 sends 0 bits and tries 4." in answer
    assert answer.endswith("A mobile's row of a table, 55 bits, is sent once, at attach.")


@pytest.mark.parametrize(
    ("size", "whose"),
    [
        ((10, 5), "the paper's banded table"),
        ((11, 5), "our balanced table"),
        ((64, 61), "our balanced table"),
    ],
)
def test_a_table_is_the_papers_only_if_it_is(size, whose):
    result = lab.compare(lab.cell_of([size]), rows="all", frames=2)
    assert f"On {whose}," in opening(result)
    assert "paper's table" not in unwrapped(result.details())


def test_capacity_says_where_the_papers_tables_stop():
    text = unwrapped(lab.capacity(codes=5, activity=0.1, rows="pooled-blind", frames=2000))
    assert "here on our balanced table: the paper's tables stop at 10 users" in text


def test_a_small_table_is_not_the_papers_scheme_and_shows_its_loss():
    cell, two = lab.cell_of([(4, 2)], construction="fixed"), lab.Workload(active=2)
    result = lab.compare(cell, two, rows=["pooled-blind", "full-blind"], frames=300)
    lost = result.schemes["pooled-blind"].value("frame_loss")
    assert "paper" not in opening(result)
    assert f"no frame was lost, but {lost:.0%} under pooled-blind (fixed table)" in opening(result)


def test_unequal_pools_are_weighted_by_their_mobiles():
    result = lab.compare(lab.cell_of([(30, 15), (10, 5)]), rows=FIVE[:2], frames=2)
    assert "tries on average 6.75 of its pool's 12.5 codes (at most 8)" in opening(result)


def test_the_report_defines_its_terms_and_then_gives_bits_before_capacity():
    result = lab.compare(lab.cell_of([(10, 5)]), rows=FIVE, frames=20)
    result.capacity = lab.capacity(codes=5, rows=FIVE, frames=200)
    in_view = lab.html_page(result).partition("<main>")[2].partition("<details>")[0]
    text = unwrapped(html.unescape(re.sub("<[^>]*>", "", in_view)))
    marks = ["In a pool,", "pooled-blind, the scheme of the paper", opening(result), "users fit?"]
    places = list(map(text.index, marks))
    assert places == sorted(places)


def test_the_readme_opens_with_the_answer_and_the_commands():
    start = " ".join((ROOT / "README.md").read_text().split()[:450])
    commands = ["make demo", "make test", "bs-daemon --pool-config pools.toml"]
    commands += ["ms-client --user 4", "walsh-lab load"]
    assert all(words in start for words in (*commands, *FIVE))
