"""The test vectors and limits of docs/protocol.md, read from the page and held against the code."""

import re
import shutil
import subprocess
from dataclasses import dataclass

import pytest

from processes import ROOT, need
from protocol.air.framings import framing_of
from protocol.schemes import SCHEMES, RowsScheme, grant_format
from protocol.schemes.seeded import key_bytes, shuffled
from protocol.support import limits
from protocol.wire.bits import BitReader, Bits
from protocol.wire.codec import Codec
from protocol.wire.messages import Demand, Description, Detach, Layout
from protocol.wire.observation import Truth, pack_words
from protocol.wire.power import geometry_word
from protocol.wire.schema import Malformed

PAGE = (ROOT / "docs/protocol.md").read_text(encoding="utf-8")
SECTION = PAGE.partition("\n## Test vectors\n")[2].partition("\n## ")[0]
TOKEN = bytes(24)


def numbers(text):
    return tuple(map(int, re.findall(r"\d+", text)))


def on_the_page(pattern):
    return re.search(pattern, " ".join(PAGE.split())).group(1)


def read_vector(block):
    """Its layout, and for each frame the lines by their first word."""
    first, _, rest = block.partition("\n")
    given = dict(item.split() for item in first.removeprefix("layout").split(","))
    n, k, refresh = int(given["n"]), int(given["k"]), int(given.get("refresh", 1))
    codes = (2**k - 1).to_bytes(8, "little")
    layout = Layout(
        1, "page", given["scheme"], "codes", 20_000, n, k, k, "all", refresh, 64, codes, (0,), ()
    )
    frames = rest.strip().split("\n\n")
    return layout, [dict(line.split(None, 1) for line in f.splitlines()) for f in frames]


VECTORS = list(map(read_vector, re.findall(r"```text\n(.*?)```", SECTION, re.DOTALL)))
each_vector = pytest.mark.parametrize(
    ("layout", "frames"), VECTORS, ids=[layout.scheme for layout, _ in VECTORS]
)


def bits_of(frame):
    digits = frame["bits"].replace(" ", "")
    return Bits(int(digits, 2), len(digits))


def slots_of(frame):
    return dict(zip(numbers(frame["served"]), numbers(frame["slots"]), strict=True))


@dataclass
class Heard:
    """One frame, as a seeker meets it."""

    layout: Layout
    number: int
    reader: BitReader
    tried: object = "nothing"

    def control(self, parse, *known):
        return parse(self.layout, self.reader, *known)

    def attempt(self, slots):
        self.tried = slots


def tried_by(layout, identity, frames):
    seek = SCHEMES[layout.scheme].seeker(layout, identity)
    for frame in frames:
        heard = Heard(layout, int(frame.get("frame", 0)), BitReader(bits_of(frame)))
        seek(heard)
        assert heard.tried is None or heard.reader.left == 0
        yield heard.tried


def test_each_format_has_a_vector_from_the_station():
    written = {layout.scheme for layout, frames in VECTORS if "served" in frames[0]}
    assert written == {"hinted:2", "hinted:1", "enumerated", "bitmap-changes"}


@each_vector
def test_the_station_writes_the_bits(layout, frames):
    place, slots = SCHEMES[layout.scheme].station_half(layout, False, 1), {}
    for frame in frames:
        if "served" in frame:
            slots, signal = place(numbers(frame["served"]), int(frame.get("frame", 0)), slots)
            assert (slots, signal.bits) == (slots_of(frame), bits_of(frame))


@each_vector
def test_each_mobile_reads_its_candidates(layout, frames):
    scheme = SCHEMES[layout.scheme]
    for identity in range(1, layout.n + 1):
        for frame, tried in zip(frames, tried_by(layout, identity, frames), strict=True):
            if isinstance(scheme, RowsScheme):
                own = numbers(frame["candidates"].split(",")[identity - 1])
                assert scheme.rows(layout, BitReader(bits_of(frame))).of(identity) == own
            else:
                own = tuple(slot for who, slot in slots_of(frame).items() if who == identity)
            assert tried == own


def test_attaching_counts_as_a_gap():
    ((layout, frames),) = [vector for vector in VECTORS if vector[0].scheme == "bitmap-changes"]
    assert list(tried_by(layout, 3, frames[1:])) == [None, None, (1,)]


def test_the_shuffles_and_keys_in_the_steps():
    stated = r"`shuffle\(([\d, ]+)\)` is (\d+(?:, \d+)+)"
    steps = re.findall(stated, SECTION)
    assert len(steps) == 6
    for arguments, order in steps:
        assert tuple(shuffled(0, *numbers(arguments))) == numbers(order)
    seeded = re.findall(r"With seed (\d+),[^`]*" + stated, PAGE)
    assert [int(seed) for seed, _, _ in seeded] == [0, 2**53 + 1]
    for seed, arguments, order in seeded:
        assert tuple(shuffled(int(seed), *numbers(arguments))) == numbers(order)
    assert "".join(re.findall(r"\b[0-9a-f]{8}\b(?=,| and|\.)", SECTION)) == (
        key_bytes(0, 2, 0, 6).hex()
    )


def longest_demand(users, size_bytes):
    sizes = (bytes(size_bytes),) * users if size_bytes else ()
    named = (limits.MAX_USER_NUMBER,) * users
    wants, geometry = (bytes(16),) * users, bytes(2 * users)
    return Demand(TOKEN, 2**63 - 1, named, 2**32 - 1, wants, sizes, geometry)


def test_the_limits_of_a_request():
    codec = Codec(b"key")
    in_demand = int(on_the_page(r"`demand` \| token, seq, users \(up to (\d+)\)"))
    in_detach = int(on_the_page(r"`detach` \| token, seq, users \(up to (\d+)\)"))
    size_bytes = int(on_the_page(r"\*sizes\* \(up to (\d+) bytes"))
    always_fit = int(on_the_page(r"(\d+) users always fit"))
    for request in (
        longest_demand(in_demand, 0),
        longest_demand(always_fit, size_bytes),
        Detach(TOKEN, 1, (1,) * in_detach),
    ):
        assert codec.decode(codec.encode(request)) == request
        assert len(codec.encode(request)) <= limits.MAX_REQUEST_BYTES
    assert len(codec.encode(longest_demand(always_fit + 1, size_bytes))) > limits.MAX_REQUEST_BYTES
    for request in (
        longest_demand(in_demand + 1, 0),
        longest_demand(1, size_bytes + 1),
        Detach(TOKEN, 1, (1,) * (in_detach + 1)),
    ):
        with pytest.raises(Malformed):
            codec.decode(codec.encode(request))


def test_the_page_lists_every_field_of_a_layout_and_a_truth():
    section = PAGE.partition("\n## The layout\n")[2].partition("\n## ")[0]
    listed = {}
    for places, names in re.findall(r"(?m)^\| ([\d, ]+) \| ([^|]+) \|", section):
        listed.update(zip(numbers(places), re.findall(r"\w+", names), strict=True))
    assert listed == dict(enumerate(Layout._fields))
    assert tuple(on_the_page(r"truth \[(stream[^\]]*)\]").split(", ")) == Truth._fields


def test_the_geometry_word_on_the_page():
    word = geometry_word(-float(on_the_page(r"one user at \N{MINUS SIGN}([\d.]+) dB")))
    stated = on_the_page(r"for `sizes`, and then the bytes (0x\w\w and 0x\w\w)")
    assert pack_words([word]) == bytes(int(byte, 16) for byte in stated.split(" and "))


@pytest.mark.parametrize(("heading", "short_blocks"), [("Headed", 0), ("Grouped", 1)])
def test_the_control_blocks_of_the_air_page(heading, short_blocks):
    air = " ".join((ROOT / "docs/air.md").read_text(encoding="utf-8").split())
    example = rf"{heading} blocks The example is one block of (\d+) bits that begins `([01 ]+)`"
    size, start = re.search(example, air).groups()
    layout, _ = read_vector("layout scheme full-signalled, n 10, k 4")
    layout = layout._replace(short_blocks=short_blocks)
    (block,) = framing_of(layout).write(grant_format(layout).write(layout, {2: 0, 7: 2}).bits)
    sent = Bits.from_bytes(block.data, block.form.information_bits)
    assert sent == bits_of({"bits": start.replace(" ", "").ljust(int(size), "0")})


def test_the_dissector_calls_a_descriptions_seq_as_the_page_does(tmp_path):
    need(shutil.which("tshark") and shutil.which("text2pcap"), "tshark")
    assert "| `description` | token, seq, part, parts, body |" in PAGE
    dump, capture = tmp_path / "dump.txt", tmp_path / "one.pcap"
    dump.write_text(f"0000 {Codec().encode(Description(TOKEN, 77, 0, 1, b'x')).hex(' ')}\n")
    subprocess.run(["text2pcap", "-q", "-u", "9500,4000", dump, capture], check=True)
    tshark = ["tshark", "-n", "-X", f"lua_script:{ROOT}/examples/walsh_pools.lua", "-r", capture]
    fields = ["-T", "fields", "-e", "walsh.type", "-e", "walsh.seq", "-e", "walsh.number"]
    assert subprocess.check_output([*tshark, *fields], text=True) == "description\t77\t\n"
