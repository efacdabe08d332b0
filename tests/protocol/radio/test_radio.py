"""Geometry, taps and the link budget, against reference values and the real receiver."""

import codecs

import numpy as np
import pytest
from scipy.stats import norm

from ms_client.detect import rate_search
from ms_client.detect.channel import fastest_channel
from ms_client.detect.detection import ReceiverOptions
from protocol.air import coding, walsh
from protocol.air.formats import CHIP_FACTORS, CONTROL_FORMAT, SHORT_FORMATS, block_format, rates_at
from protocol.radio import hex_grid
from protocol.radio.geometry import drawn_from, geometry_of, geometry_text
from protocol.radio.geometry_file import read_geometry_file
from protocol.radio.link_budget import energy_and_leak, shares_needed, threshold_db
from protocol.radio.taps import NAMED_TAPS, parse_taps
from protocol.support.errors import InputError

FORMS = [(f, block_format(f, rate)) for f in CHIP_FACTORS for rate in range(rates_at(f))]
FORMS += [(64, form) for form in SHORT_FORMATS[:2]]


def test_the_grid_has_the_reference_percentiles():
    found = hex_grid.population()
    assert np.percentile(found, [1, 5, 50, 95]) == pytest.approx([-4.4, -2.8, 4.8, 25.6], abs=0.2)
    assert np.mean(10 ** (-found / 10)) == pytest.approx(0.575, abs=0.01)


def test_a_draw_depends_on_the_seed_the_user_and_the_placement_alone():
    cell = geometry_of("hex")
    many = cell.placements(7, 1, 500, 3000)
    assert [cell.of(7, 1, placement) for placement in (500, 512, 3499)] == list(many[[0, 12, -1]])
    assert np.median(many) == pytest.approx(4.8, abs=0.5)
    for other in (cell.placements(8, 1, 500, 3000), cell.placements(7, 2, 500, 3000)):
        assert abs(np.corrcoef(many, other)[0, 1]) < 0.06


@pytest.mark.parametrize(
    ("profile", "mean_leak", "shares_db", "mean_share"),
    [
        ("static", 0, {-3: -15.6, 12: -30.6}, 0.0079),
        ("flat", 0, {-3: 2.5, 12: -12.5}, 0.51),
        ("two-path", 0.33, {12: -19.5}, 0.073),
        ("three-path", 0.49, {-3: -8.6, 12: -19.9}, 0.044),
    ],
)
def test_the_shares_are_the_reference_ones(profile, mean_leak, shares_db, mean_share):
    taps = NAMED_TAPS[profile]
    _, leak = energy_and_leak(taps.delays, taps.draw(np.random.default_rng(1), 20_000))
    assert leak.mean() == pytest.approx(mean_leak, abs=0.01)
    shares = shares_needed(taps, CONTROL_FORMAT, list(shares_db))
    assert 10 * np.log10(shares) == pytest.approx(list(shares_db.values()), abs=0.15)
    held = hex_grid.population().clip(-4.4, 20)
    assert shares_needed(taps, CONTROL_FORMAT, held).mean() == pytest.approx(mean_share, rel=0.03)


def test_the_leak_is_that_of_the_taps_autocorrelation():
    delays, gains = (0, 1, 2, 4, 8), np.random.default_rng(2).normal(size=10).view(complex)
    response = np.zeros(9, complex)
    response[list(delays)] = gains
    squares = np.abs(np.correlate(response, response, "full")) ** 2
    assert energy_and_leak(delays, gains)[1] == pytest.approx(squares.sum() / squares[8] - 1)


def frame_errors(factor, form, ebn0_db, blocks):
    dice, rows = np.random.default_rng(3), list(range(1, min(factor, 33)))
    channel, lost = fastest_channel(ReceiverOptions(ebn0_db=ebn0_db), 1), []
    for frame in range(-(-blocks // len(rows))):
        bits = dice.integers(0, 2, (len(rows), form.information_bits), np.uint8)
        sent = list(map(bytes, np.packbits(bits, axis=1)))
        symbols = coding.to_symbols(sent, [0] * len(rows), form, 1, frame)
        (chips,) = channel(walsh.spread(symbols, rows, factor) + 2)
        noise = rate_search.pilot_noise(chips)
        found, _ = rate_search.search_codes(chips, factor, rows, (1, frame, 0), (form,), noise)
        right = sum(data == sent[place] and not mask for _, place, data, _, mask in found)
        lost.append(1 - right / len(rows))
    return np.mean(lost)


@pytest.mark.kernel
@pytest.mark.parametrize(
    ("factor", "form"),
    [
        pytest.param(factor, form, marks=[] if factor == 64 else pytest.mark.long)
        for factor, form in FORMS
    ],
)
def test_the_thresholds_are_those_of_the_receiver(factor, form):
    median, deviation = threshold_db(form)
    found = frame_errors(factor, form, median + 1.5 * deviation, 2500)
    assert (norm.isf(found) - 1.5) * deviation == pytest.approx(0, abs=0.2)


def test_taps_are_read_in_any_order_and_spelling():
    assert str(parse_taps("20 : \N{MINUS SIGN}3; 2:0  4:+0.0")) == "three-path"
    assert parse_taps(str(parse_taps("0:0,5:-3.25"))).powers[1] == pytest.approx(0.321, abs=1e-3)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("tree-path", "did you mean 'three-path'"),
        ("0:0,1.5:-3", "'1.5:-3' is not a tap"),
        ("0:0,0:-3", "two taps have the delay 0"),
        ("0:0,257:0", "limit of 256 chips"),
        ("0:0,1:-99", "limit of"),
        (",".join(f"{delay}:0" for delay in range(13)), "limit of 12 taps"),
    ],
)
def test_bad_taps(text, words):
    with pytest.raises(InputError, match=words):
        parse_taps(text)


@pytest.mark.parametrize(
    "content",
    [
        "1,-2.5\n2,10\n3,0\n",
        "-2.5\n10\n0",
        "Geometry in dB\n-2.5\n10\n0",
        "Geometry (dB)\r\n-2,5\r\n10\r\n0\r\n",
        "Drive test, 3 users\n\nUSER;Geometry_dB;\n3;0;\n1;-2,5;\n2;10;\n",
        "geometry_db\tnote\tuser\n\N{MINUS SIGN}2.5 dB\tfar\t1\n10 dB\tnear\t2\n0 dB\t\t3\n",
        ",geometry_db\n0,-2.5\n1,10.0\n2,0.0\n",
        ",user,g\n0,1,-2.5\n1,2,10.0\n2,3,0.0\n",
        "# user geometry\n1.000e+00 -2.500e+00\n2.000e+00 1.000e+01\n3.000e+00 0.000e+00\n",
        "geometry_db,sector\n-2.5,7\n10,8\n0,9\n",
        "Geometry\nUser,Value\n1,-2.5\n2,10\n3,0\n",
        codecs.BOM_UTF16_LE + "user,geometry\r\n1,-2.5\r\n2,10\r\n3,0".encode("utf-16-le"),
    ],
)
def test_a_file_as_people_save_it(saved, content):
    assert read_geometry_file(saved(content)).by_user == {1: -2.5, 2: 10, 3: 0}


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("user,geometry\n", "no geometry in it"),
        ("1,3\n2,4\n1,5\n", "line 3: user 1 is on line 1 too"),
        ("1,3\n2,far\n", "line 2: 'far' is not a geometry"),
        ("1,3\n2,\n", "line 2: '' is not a geometry"),
        ("1,3\n2,nan\n", "line 2: geometry 'nan': give -30 to 60 dB"),
        ("0,3\n1,4\n", "numbered from 1"),
        ("1,2,3\n2,3,4\n", "line 1: none of .*Head the columns"),
        ("user,geometry\n1,3\n2,4,5\n", "line 3: too many columns"),
        ("user,geometry\n1,\n2,\n", "line 2: '' is not a geometry"),
        ("user,geometry\n1,\n2,4\n", "line 2: '' is not a geometry"),
        ("user\n4\n7\n", "users but no geometries"),
        ("geometry\n(2.5)\n4\n", "line 2: '.2.5.' is not a geometry"),
        ("n/a\n4\n", "line 1: 'n/a' is not a geometry"),
        ("3\n4.5\n\n6\n", "line 4: a line above it has no value"),
        ("geometry\n\n4.5\n6\n", "line 3: a line above it has no value"),
        ("1\n2\n3\n", "head it geometry_db"),
    ],
)
def test_a_bad_file(saved, content, words):
    with pytest.raises(InputError, match=words):
        read_geometry_file(saved(content))


def test_a_file_is_for_its_own_users_or_a_population_to_draw_from(saved):
    text = geometry_text(saved("4,-2\n9,7\n"))
    assert (geometry_of(text).of(9, 0, 5), geometry_of(text).exceeded_by(0.99)) == (7, -2)
    with pytest.raises(InputError, match="no geometry for user 5"):
        geometry_of(text).of(5, 0)
    assert set(geometry_of(drawn_from(text)).placements(5, 0, 0, 50)) == {-2, 7}
    saved("4,-2\n9,12.5\n")
    assert geometry_of(text).of(9, 0) == 12.5
    with pytest.raises(InputError, match=r"no such file\. Give hex"):
        geometry_of(geometry_text("hexagonal"))
