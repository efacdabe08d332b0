"""A flag takes effect, or is refused by name."""

import pytest

import walsh_lab
from processes import SMALL, lab

CELL = "-n 6 -k 3 --frames 2"


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("capacity --max-wait 0,3 --scheme bitmap,sparse:2+wait:1", "sparse:2+wait:1"),
        ("capacity --max-wait 3 --scheme sparse:2+wait:1", "--max-wait 3 contradicts"),
        ("capacity --max-attempts 3 --scheme hinted:2+cap:2", "--max-attempts 3 contradicts"),
        ("capacity --codes 8:4:16", "write 8:16:4"),
        ("compare --max-wait 0 --scheme sparse:2+wait:1", "--max-wait 0 contradicts"),
        (f"compare {CELL} --scheme bitmap --construction sparse:2", "--construction suits none"),
        (f"compare {CELL} --construction sparse:2 -l 3", "-l goes with"),
        (f"compare {CELL} --scheme bitmap --sticky", "--sticky suits none"),
        (f"compare {CELL} --ebn0 2", "add --air chips"),
        (f"compare {CELL} --fading", "add --air chips"),
        (f"compare {CELL} --figure-format pdf", "--figure-format is for"),
        ("load --max-wait 3 --scheme sparse:2+wait:1", "--max-wait 3 contradicts"),
        ("load --construction sparse:2 -l 3", "-l 3 contradicts"),
        ("sweep -n 6 -k 3 --max-wait 1,3 --scheme sparse:2+wait:1", "--max-wait 3 contradicts"),
        ("plan -n 6 -k 3 --max-bits 4 --max-wait 2", "--target or --max-l"),
        ("table -n 6 -k 3 --construction sparse:2:seed=1 --seed 2", "--seed"),
    ],
)
def test_a_flag_that_would_be_ignored(processes, command, words):
    assert words in " ".join(lab(processes, *command.split(), code=2).split())


def test_a_flag_is_for_the_rows_without_that_option(processes):
    flags = "--max-wait 3 --scheme bitmap,pooled-blind+wait:1 --construction fixed --json"
    rows = lab(processes, "compare", *CELL.split(), *flags.split())["schemes"]
    assert {name: row["max_wait"] for name, row in rows.items()} == {
        "bitmap": 3,
        "pooled-blind+wait:1": 1,
        "pooled-blind/fixed+wait:1": 1,
    }


def test_an_axis_replaces_the_wait_of_the_configs_variant(saved):
    config = saved('[station]\nscheme = "bitmap+wait:1"\n' + SMALL, "cell.toml")
    found = walsh_lab.capacity(walsh_lab.read_settings(config), max_wait=[0], frames=50)
    assert {row.max_wait for row in found.studies[0].schemes.values()} == {0}
    assert not any("wait" in name for name in found.names)
