"""The contract of a scheme: what it declares is what counts, and not its class or its name."""

import re
from dataclasses import dataclass, replace

import pytest

import walsh_lab as lab
from processes import ROOT
from protocol import SCHEMES, Bits, Rows, RowsScheme, Scheme, Signal, Signalling
from protocol.schemes.hinted import Hinted
from protocol.schemes.ordered_blind import OrderedBlind
from protocol.schemes.row_finder import RowFinder
from protocol.schemes.scheme import by_rank
from protocol.wire.observation import pack_words

CELL, FOUR = lab.cell_of([(10, 5)]), lab.Workload(active=4)


class FromTheTop(Scheme):
    def seeker(self, layout, identity):
        def seek(search):
            for slot in reversed(range(min(identity, layout.k))):
                if search.owner(slot) == identity:
                    return

        return seek


class Declared(FromTheTop):
    reads_others = True


class Talks(Scheme):
    def placer(self, layout, sticky, pools):
        return lambda served, frame: (by_rank(served), Signal(Bits(1, 3)))


class TalksTooMuch(Talks):
    signals = True

    def most_bits(self, layout):
        return 2


class Listens(Scheme):
    def seeker(self, layout, identity):
        return lambda search: search.control(lambda layout, reader: 0)


class LooksAtOneSlot(Scheme):
    def seeker(self, layout, identity):
        return lambda search: search.attempt((0,))


class WrongFastPath(OrderedBlind):
    def row_finder(self, layout, seekers):
        class Everything(RowFinder):
            def rows(self, frame):
                return pack_words(range(layout.k)) * len(seekers)

        return Everything()

    def attempts_needed(self, layout):
        return layout.k


class Boasts(OrderedBlind):
    def attempts_needed(self, layout):
        return 1


@pytest.mark.parametrize("name", [*SCHEMES, "hinted:5"])
def test_every_built_in_scheme_keeps_it(name):
    passed, traits = lab.check_scheme(name), SCHEMES[name].traits
    assert {"codes", "chips", "codes, lost frames"} <= set(passed)
    assert ("chips, tree pool" in passed) == traits.fits_trees
    assert ("chips, sticky" in passed) == traits.can_stick


@pytest.mark.parametrize(
    ("kind", "error", "words"),
    [
        (FromTheTop, lab.InputError, "`reads_others = True`"),
        (Talks, lab.InputError, "sends bits.*`signals`"),
        (TalksTooMuch, lab.InputError, "sent 3 bits.*`most_bits`"),
        (Listens, lab.InputError, "reads the control channel.*`signals`"),
        (Boasts, lab.InputError, "`attempts_needed` understates"),
        (LooksAtOneSlot, lab.RunError, "missed its frame"),
        pytest.param(WrongFastPath, lab.RunError, "row_finder", marks=pytest.mark.kernel),
    ],
)
def test_a_breach_is_named(kind, error, words):
    with pytest.raises(error, match=f"case 'codes'.*{words}"):
        lab.check_scheme(kind("mine", pooled=False))
    assert "mine" not in SCHEMES


def test_a_scheme_with_rows_may_search_them_in_its_own_way(monkeypatch):
    class EverySlot(Rows):
        def of(self, identity):
            return tuple(range(self.k))

    class TriesAll(RowsScheme):
        def most_bits(self, layout):
            return 1

        def last_resort(self, layout, served):
            return Signal(Bits(1, 1))

        def placer(self, layout, sticky, pools):
            return lambda served, frame: (by_rank(served), self.last_resort(layout, served))

        def rows(self, layout, reader):
            return EverySlot(layout)

    class TriesTheFirst(TriesAll):
        def seeker(self, layout, identity):
            return lambda search: search.attempt(search.control(self.rows).of(identity)[:identity])

    monkeypatch.setitem(SCHEMES, "every", TriesAll("every"))
    monkeypatch.setitem(SCHEMES, "first", TriesTheFirst("first"))
    records = lab.compare(CELL, FOUR, rows=["every", "first"], frames=10).records()
    assert [record["attempts_per_mobile_frame"] for record in records] == [5, 4]


def test_reading_others_undeclared_is_refused_at_both_levels(monkeypatch):
    monkeypatch.setitem(SCHEMES, "top", FromTheTop("top", pooled=False))
    with pytest.raises(lab.InputError, match="reads_others"):
        lab.compare(CELL, FOUR, rows=["top"], frames=10)
    chips = CELL.changed(air="chips", rates="full")
    with pytest.raises(lab.InputError, match="reads_others"):
        lab.compare(chips, FOUR, rows=["top"], frames=10)
    assert "chips" in lab.check_scheme(Declared("top", pooled=False, can_stick=False))


def test_a_report_does_not_go_by_names(monkeypatch, tmp_path):
    @dataclass(frozen=True)
    class Mine(Hinted):
        pass

    names = {name: f"row{chr(ord('a') + place)}" for place, name in enumerate(SCHEMES)}
    usual = lab.findings(lab.compare(CELL, FOUR, rows=list(names), frames=40))
    with monkeypatch.context() as patch:
        for name, alias in names.items():
            patch.setitem(SCHEMES, alias, replace(SCHEMES[name], name=alias))
        patch.setitem(SCHEMES, names["hinted:3"], Mine(names["hinted:3"]))
        lab.compare(CELL, FOUR, rows=list(names.values()), frames=40).save(tmp_path / "r.json")
        assert "codes, tree pool" in lab.check_scheme(names["hinted:3"])
    stored = lab.read_comparison(tmp_path / "r.json")  # where the schemes are not registered
    assert stored.schemes[names["hinted:3"]].traits.signalling is Signalling.HINT
    back = {alias: name for name, alias in names.items()}
    assert [re.sub(r"row[a-z]\b", lambda m: back[m[0]], s) for s in lab.findings(stored)] == usual


def test_no_code_outside_asks_for_a_class_or_reads_a_name():
    asking = re.compile(
        r"(isinstance|type)\((self\._)?scheme(?!, str)|isinstance\(SCHEMES|scheme ?[!=]= ?[\"']"
        r"|scheme\.(startswith|endswith)"
    )
    packages = ("protocol", "bs_daemon", "ms_client", "walsh_lab")
    files = [path for package in packages for path in (ROOT / package).rglob("*.py")]
    outside = [path for path in files if path.parent.name != "schemes"]
    assert [path.name for path in outside if asking.search(path.read_text())] == []
