"""Configs as people save them."""

import tomllib

import pytest

from bs_daemon.cell.pool_plan import read_cell
from bs_daemon.cell.settings import parse_settings, read_settings
from processes import ROOT, SMALL
from protocol.support.errors import InputError

OTHER = '[[pool]]\nname = "data"\n'


def test_config_spellings(saved):
    loose = '[Station]\nScheme = "Bitmap"\n[POOL]\nUsers = "1 \u2013 4; 9"\nCodes = [8, "10-11"]\n'
    cell = read_cell(saved(loose))
    assert (cell.station.scheme, cell.pools[0].users) == ("bitmap", (1, 2, 3, 4, 9))


@pytest.mark.parametrize("path", [ROOT / "pools.toml", *(ROOT / "examples").glob("*.toml")])
def test_configs_survive_writing(path):
    settings = read_settings(path)
    assert parse_settings(tomllib.loads(settings.to_toml())) == settings


@pytest.mark.parametrize(
    ("config", "words"),
    [
        (SMALL + OTHER + 'users = "10-12"\ncodes = "1-3"', ["'data'", "user 10", "'voice'"]),
        (SMALL + OTHER + 'users = "11-12"\ncodes = "12-13"', ["'data'", "code 12", "'voice'"]),
        (
            SMALL + OTHER + 'users = "11"\ncodes = "1"\nspreading_factor = 8',
            ["code 1 at factor 8", "orthogonal", "code 9 at factor 64"],
        ),
        (
            SMALL + OTHER + 'users = "11"\ncodes = "4"\nspreading_factor = 8\nnumbering = "ovsf"',
            ["OVSF code 4 at factor 8", "code 9 at factor 64"],
        ),
        (SMALL.replace("codes", "code"), ["'voice'", "unknown key 'code'", "did you mean 'codes'"]),
        ("[station]\nframe_sm = 20\n" + SMALL, ["[station]", "did you mean 'frame_ms'"]),
        ('[station]\nscheme = "pooled"\n' + SMALL, ["unknown scheme", "pooled-blind"]),
        (SMALL + 'construction = "augmented"', ["'voice'", "even k", "n = 10, k = 5"]),
        (SMALL + 'construction = "sparse"', ["'voice'", "needs l"]),
        (SMALL + "l = 2", ["l = 3", "'sparse'"]),
        (SMALL.replace("8-12", "60-64"), ["code 64", "0 to 63"]),
        (SMALL.replace("1-10", "0-9"), ["user 0"]),
        (SMALL.replace("1-10", "1-9999999999"), ["'voice'", "limit of 4,000"]),
        (SMALL.replace("1-10", "9-1"), ["backwards"]),
        (SMALL + "sticky = 3", ["'voice'", "sticky = 3"]),
        (SMALL + SMALL, ["two pools"]),
        ('[station]\nair = "chips"\n' + SMALL.replace("8-12", "0-4"), ["pilot"]),
        (
            '[station]\nair = "chips"\nscheme = "bitmap"\n' + SMALL.replace("8-12", "1-63"),
            ["control codes", "only 0"],
        ),
        (SMALL + 'table = "absent.csv"', ["'voice'", "absent.csv"]),
        ("version = 2\n" + SMALL, ["version 2"]),
        ("", ["no [[pool]]"]),
        ("pool = [1]", ["pool"]),
        ("[[pool]\n", ["line 1"]),
        pytest.param("a = " + "[" * 5000, ["nested"], id="deep"),
        pytest.param("#" * 2_000_000, ["limit"], id="large"),
        pytest.param("a" + ".a" * 200_000 + " = 1", ["line 1", "limit of 16"], id="dotted"),
        (SMALL.replace('"1-10"', "[262019876543210]"), ["limit of 2,147,483,647"]),
        (SMALL.replace("1-10", "9" * 5000), ["limit of 2,147,483,647"]),
    ],
)
def test_config_errors_name_the_file_the_pool_and_the_cause(saved, config, words):
    with pytest.raises(InputError) as error:
        read_cell(saved(config, "cell.toml"))
    assert all(word in str(error.value) for word in ["cell.toml", *words]), error.value


def test_a_table_file_is_verified_unless_blocking_is_accepted(saved):
    saved("1,0\n1,0\n0,1\n", "mine.csv")
    config = '[[pool]]\nusers = "1-3"\ncodes = "8-9"\ntable = "mine.csv"\n'
    with pytest.raises(InputError, match=r"users 1-2 cannot all be served.*accept_blocking"):
        read_cell(saved(config))
    assert read_cell(saved(config + "accept_blocking = true")).pools[0].table.row(3) == (2,)


def test_windows_1252(saved, recwarn):
    config = "# für\n" + SMALL.replace("voice", "café")
    assert read_cell(saved(config.encode("cp1252"))).pools[0].name == "café"
    assert not recwarn


@pytest.mark.parametrize("key", ["users", "codes", "control_codes"])
@pytest.mark.parametrize("number", [2, 10, 5000])
def test_a_bare_number_is_refused_with_both_spellings(key, number):
    pool = {"users": "1-10", "codes": "8-12"}
    words = rf'{key}: a bare {number} .*"1-{number}".*\[{number}\]'
    with pytest.raises(InputError, match=words):
        parse_settings({"pool": [pool | {key: number}]})
    with pytest.raises(InputError, match=words):
        parse_settings({"pool": [pool]}).changed(**{key: number})


@pytest.mark.parametrize("spelling", ['"10"', "[10]", '"10-10"'])
def test_one_user_on_one_code_survives_writing(saved, spelling):
    """Every release has written the first spelling into its results, and into a plan's config."""
    settings = read_settings(saved(f"[[pool]]\nusers = {spelling}\ncodes = {spelling}"))
    assert (settings.pool[0].users, settings.pool[0].codes) == ([10], [10])
    assert read_settings(saved(settings.to_toml())) == settings


def test_a_flag_replaces_that_part_of_the_configs_variant(saved):
    config = saved('[station]\nscheme = "sparse:3+sticky+cap:2+wait:1"\n' + SMALL)

    def ran(**flags):
        (plan,) = read_cell(config, **flags).pools
        return plan.table.l, plan.sticky, plan.layout.max_attempts, plan.max_wait

    assert ran() == (2, True, 2, 1)
    assert ran(max_wait=0) == (2, True, 2, 0)
    assert ran(max_attempts=4, sticky=False) == (3, False, 4, 1)
    assert ran(construction="fixed") == (1, True, 2, 1)
