"""A comparison's first screen: each finding must agree with the table beside it."""

import random
import re

import pytest

import walsh_lab as lab
from processes import ROOT
from screens import opening, unwrapped
from walsh_lab.report.cautions import LeftOut, ReadsOthers, RoughLoss, WorsePool
from walsh_lab.report.variant_table import ReadsFewerCodes
from walsh_lab.scenario.variants import usual_variants
from walsh_lab.studies.compare.summary import comparison_answer

SIX = [variant.name for variant in usual_variants(lab.standard_cell())]
NAMES = [*SIX, "fixed", "sparse:2", "hinted:2", "ordered-blind", "pooled-signalled+sticky"]
NAMES += ["pooled-blind+early-stop", "full-blind+early-stop", "pooled-blind+wait:1", "enumerated"]


def table_of(result):
    """Each row's cells by heading. A heading with an empty first line goes on the one before."""
    headings, rows = comparison_answer(result).table.grid
    full = [
        before.split("\n")[0] + own if own.startswith("\n") else own
        for before, own in zip(["", *headings], headings, strict=False)
    ]
    return {row[0]: dict(zip(map(unwrapped, full), row, strict=True)) for row in rows}


def drawn_comparison(seed):
    draw = random.Random(seed)
    sizes = [(draw.randint(k, 3 * k), k) for k in draw.sample(range(3, 12), draw.randint(1, 3))]
    keys = {"sticky": True, "max_wait": 2, "construction": "fixed"}
    keys = {key: value for key, value in keys.items() if draw.random() < 0.25}
    options = {"early_stop": True, "loss": 0.1}
    options = {key: value for key, value in options.items() if draw.random() < 0.25}
    rows = ["pooled-blind"] * (draw.random() < 0.6) + ["full-blind"] + draw.sample(NAMES, 3)
    result = lab.compare(
        lab.cell_of(sizes).changed(**keys),
        lab.Workload(draw.choice(["voice", "independent"]), draw.choice([0.1, 0.4, 0.9])),
        rows=rows,
        receiver=lab.ReceiverOptions(**options),
        frames=draw.choice([5, 150]),
        equal_budget=draw.random() < 0.3,
        skip_unsuited=True,
        seed=seed,
    )
    return result, rows, [*keys, *options]


def share(cell):
    return float(cell.removesuffix("%")) / 100


@pytest.mark.parametrize("seed", range(30))
def test_each_finding_agrees_with_its_table(seed):
    result, asked, settings = drawn_comparison(seed)
    answer, table = comparison_answer(result), table_of(result)
    found = [own for own in (answer.finding, *answer.cautions) if own]
    assert lab.findings(result) == [own.text for own in found]
    for name, row in result.schemes.items():
        lost = row.count("blocked") + row.count("missed")
        if wanted := row.count("blocked") + row.count("sent"):
            assert share(table[name]["frames lost"]) == pytest.approx(lost / wanted, rel=0.05)
        read = row.count("decode_attempts") + row.count("control_codes_read")
        mean = float(table[name]["codes read mean"])
        assert mean == pytest.approx(read / row.count("mobile_frames"), rel=0.006)
        assert mean <= int(table[name]["codes read most"])

    left_out = [name for own in found if isinstance(own, LeftOut) for name in own.variants]
    assert {*table, *left_out} == {lab.Variant(name).name for name in asked}
    words = {"loss": "misses 10% of frames"}
    assert all(words.get(key, key.replace("_", " ")) in answer.conditions_line for key in settings)

    for finding in found:
        name, *others = finding.variants
        if isinstance(finding, ReadsFewerCodes):
            cells = table[name]
            assert f"reads {cells['codes read mean']} code" in finding.text
            bits = cells["signalling bits a frame"]
            assert ("no signalling" if bits == "0" else f"takes {bits} signalling") in finding.text
            assert float(cells["codes read mean"]) < finding.blind_read
            for blind in others:
                assert result.schemes[blind].scheme == "full-blind"
                assert result.schemes[blind].early_stop == result.schemes[name].early_stop
                assert f"{blind}, reads {table[blind]['codes read mean']}" in finding.text
            if result.schemes[name].count("table_blocked"):
                assert f"lost {cells['frames lost']} of" in finding.text
        elif isinstance(finding, WorsePool):
            pool = result.schemes[name].per_pool[finding.pool]
            assert finding.loss == pytest.approx((pool.blocked + pool.missed) / pool.wanted, 0.05)
            assert finding.loss > finding.cell_loss
            assert f"against {table[name]['frames lost']}" in finding.text
        elif isinstance(finding, RoughLoss):
            assert finding.low <= result.schemes[name].value("frame_loss") <= (finding.high or 1)
        elif isinstance(finding, ReadsOthers):
            assert finding.variants == ("ordered-blind",)
        else:
            assert isinstance(finding, LeftOut)
            assert finding.reason


def test_the_standard_cell_fits_one_screen(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    result = lab.compare(workload=lab.Workload(active=44), rows=SIX[::-1], frames=3)
    assert opening(result) == (
        "pooled-blind needs no signalling, and a mobile reads 28 codes where blind detection over "
        "all codes, full-blind, reads 55."
    )
    # 44 grants, of 7 bits for the user and 6 for the code.
    grants = ["full-signalled", "572", "5.4", "6", "0%", "yes"]
    assert list(table_of(result)["full-signalled"].values()) == grants
    lines = str(result).splitlines()
    assert len(lines) <= 24
    assert max(map(len, lines)) <= 80


def test_no_sentence_denies_a_loss_in_the_table():
    result = lab.compare(rows=["pooled-blind", "fixed", "sparse:2"], frames=60)
    assert share(table_of(result)["pooled-blind/fixed"]["frames lost"]) > 0.1
    assert "lost" not in opening(result)


def test_a_small_table_is_not_the_papers_scheme_and_shows_its_loss():
    cell, two = lab.cell_of([(4, 2)], construction="fixed"), lab.Workload(active=2)
    result = lab.compare(cell, two, rows=["pooled-blind", "full-blind"], frames=300)
    lost = result.schemes["pooled-blind"].value("frame_loss")
    assert "paper" not in unwrapped(result.details())
    assert opening(result).endswith(f"pooled-blind lost {lost:.0%} of its frames.")


def test_there_is_no_claim_without_a_saving():
    assert (
        comparison_answer(lab.compare(lab.cell_of([(3, 1)]), rows=SIX[:2], frames=5)).finding
        is None
    )
    assert (
        comparison_answer(lab.compare(lab.cell_of([(8, 4)]), rows=SIX[1], frames=5)).finding is None
    )


def test_unequal_pools_are_weighted_by_their_mobiles_and_the_worst_is_named():
    cell, busy = lab.cell_of([(30, 15), (20, 5)]), lab.Workload("independent", 0.4)
    result = lab.compare(cell, busy, rows=SIX[:2], frames=300)
    assert "6.4 codes on average" in opening(result)
    assert opening(result).endswith("full-blind, reads 11.")
    (worse,) = [own for own in comparison_answer(result).cautions if isinstance(own, WorsePool)]
    assert worse.pool == result.by_pool["pooled-blind"][1].name
    assert re.search(rf"(?m)^full-blind +{worse.pool} +20, 5, 5 ", str(result.details()))


def test_signalling_that_takes_a_code_serves_one_user_fewer():
    result = lab.compare(lab.cell_of([(20, 10)]), rows=SIX, frames=3, equal_budget=True)
    serves = {name: cells["serves any 10"] for name, cells in table_of(result).items()}
    assert [serves[name] for name in (SIX[0], "bitmap", SIX[5])] == ["yes", "only 9", "no"]


def test_several_rates_show_the_decodes_of_grants_too():
    cell = lab.cell_of([(10, 5)]).changed(air="chips")
    result = lab.compare(cell, rows=["pooled-blind", "full-signalled"], frames=4)
    table, grants = table_of(result), result.schemes["full-signalled"]
    assert table["pooled-blind"]["decodes most"] == "12"  # 3 codes at 4 rates
    decodes = (grants.count("decodes") + grants.count("control_decodes")) / 40
    assert float(table["full-signalled"]["decodes mean"]) == pytest.approx(decodes, abs=0.006)


def test_an_older_result_gets_its_conditions_from_its_config():
    text = unwrapped(lab.read_comparison(ROOT / "tests/stored/v1/comparison.json"))
    assert "construction sparse in telemetry; l 4 in telemetry" in text


def test_all_may_stand_among_other_names():
    result = lab.compare(lab.cell_of([(10, 5)]), rows=["all", "sparse:2"], frames=2)
    assert list(result.schemes) == [*lab.SCHEMES, "pooled-blind/sparse:2"]


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ([], SIX),
        (["--scheme", "all,sparse:2"], [*lab.SCHEMES, SIX[5], "pooled-blind/sparse:2"]),
        (["--pool-config", "own.toml"], [*SIX[:5], "hinted:2", SIX[5]]),
    ],
)
def test_the_command_runs_six_and_the_configs_own(flags, expected, processes, tmp_path):
    own = tmp_path / "own.toml"
    own.write_text(lab.cell_of([(10, 5)]).changed(scheme="hinted:2").to_toml())
    flags = [str(own) if flag == own.name else flag for flag in flags]
    shown = processes.run("walsh-lab", "compare", "--frames", "2", "--workers", "1", *flags)
    rows = shown.partition("─\n")[2].partition("\n\n")[0]
    assert [line.split()[0] for line in rows.splitlines()] == expected


def test_the_readme_opens_with_the_answer_and_the_commands():
    start = " ".join((ROOT / "README.md").read_text().split()[:450])
    commands = ["make demo", "make test", "bs-daemon --pool-config pools.toml"]
    commands += ["ms-client --user 4", "walsh-lab load"]
    assert all(words in start for words in (*commands, *SIX[:5], "sparse:4"))
