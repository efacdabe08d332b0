"""Configs as people keep them: in layers, in templates, inside other files, and on one line."""

import json
import textwrap

import pytest
import yaml

import walsh_lab as lab
from gnb_configs import cell_of, oai, ocudu, pasted, written
from walsh_lab.nr.cell_setup import set_up
from walsh_lab.nr.question import Question

CELL = "band: 78, channel_bandwidth_MHz: 20, common_scs: 30"
LIST = "cell_cfg:\n  pdcch:\n    dedicated:\n      ss2_n_candidates: [0, {}, 0, 0, 0]\n"
FLOW_LIST = "{dedicated: {ss2_n_candidates: [0, 1, 0, 0, 0]}}"
PLAIN_OAI = oai().replace("  uess_agg_levels = [0, 2, 0, 0, 0];\n", "")


def config_map(text):
    return (
        "kind: Service\n---\nkind: ConfigMap\ndata:\n  gnb: |-\n"
        + textwrap.indent(text, "    ")
        + "  other: 1\n"
    )


def configured(*paths, **flags):
    return set_up(Question(gnb_config=paths, **flags)).configured


def test_later_files_override_earlier_ones(tmp_path):
    base, one, two = (
        written(tmp_path, t, f"{i}.yml")
        for i, t in enumerate([ocudu(), LIST.format(1), LIST.format(2)])
    )
    assert configured(one, base).cell.region.candidates == (0, 1, 0, 0, 0)
    found = configured(base, one, two)
    assert (found.cell.region.cces, found.cell.region.candidates[1]) == (16, 2)
    (change,) = found.changes((0, 5, 0, 0, 0), {})
    assert change.where == f"replace the setting on line 4 of {two} with"
    with pytest.raises(lab.InputError, match="takes one config"):
        configured(written(tmp_path, oai()), base)


@pytest.mark.parametrize(
    "hole", ["{{ tac }}", '{{ .Values.a | default "7" }}', "${A:-1}", "@A@", "%A%"]
)
def test_a_placeholder_matters_only_where_it_is_needed(tmp_path, hole):
    for text, key in ((oai(), "dl_subcarrierSpacing = "), (ocudu(), "common_scs: ")):
        unneeded = text.replace("min_rx", f"tac = {hole}; min_rx").replace("192.0.2.77", hole)
        assert (
            cell_of(tmp_path, "{{- if .Values.on }}\n" + unneeded + "{{- end }}\n").region.cces
            == 16
        )
        needed = text.replace(key + "1", key + hole).replace(key + "30", key + hole)
        with pytest.raises(
            lab.InputError, match=r"line \d: \w+ is a template's placeholder.*--scs"
        ):
            cell_of(tmp_path, needed)
        assert cell_of(tmp_path, needed, scs=30).region.cces == 16
    with pytest.raises(lab.InputError, match=r"min_rxtxtime is a .*--min-rxtxtime"):
        cell_of(tmp_path, oai(distance=hole))
    with pytest.raises(lab.InputError, match=r"nrofUplinkSymbols is a .*--tdd"):
        cell_of(tmp_path, oai(uplink_symbols=hole))


def test_a_config_in_a_quoted_string_and_two_in_one_file(tmp_path):
    assert cell_of(tmp_path, json.dumps({"data": {"gnb.conf": oai()}})).region.cces == 16
    with pytest.raises(lab.InputError, match="line 3: a second gNB config"):
        cell_of(tmp_path, f"a: {{cell_cfg: {{{CELL}}}}}\n\nb: {{cell_cfg: {{band: 3}}}}\n")


def test_a_bandwidth_part_that_starts_between_groups_loses_one(tmp_path):
    def cces(start):
        part = f"first_active_bwp = 1; bwp_list = ({{ bwpStart = {start}; bwpSize = 96; }}); min_rx"
        return cell_of(tmp_path, oai().replace("min_rx", part)).region.cces

    assert (cces(6), cces(10)) == (16, 8)


def test_a_negative_cqi_offset_needs_the_levels(tmp_path):
    assert not cell_of(tmp_path, ocudu(al_cqi_offset=2)).traps
    with pytest.raises(lab.InputError, match=r"line 10: al_cqi_offset .* abort.* --mix"):
        cell_of(tmp_path, ocudu(al_cqi_offset=-0.5))
    cell = cell_of(tmp_path, ocudu(al_cqi_offset=-0.5), mix=[0, 0.5, 0.5, 0, 0])
    assert cell.region.mix == (0, 0.5, 0.5, 0, 0)


def without_the_list(document):
    if isinstance(document, list):
        return list(map(without_the_list, document))
    if not isinstance(document, dict):
        return document
    kept = {k: without_the_list(v) for k, v in document.items() if k != "ss2_n_candidates"}
    return {key: value for key, value in kept.items() if value not in ({}, None)}


YAMLS = {
    "flow": f"cell_cfg: {{{CELL}}}\n",
    "flow with a list": f"cell_cfg: {{{CELL}, pdcch: {FLOW_LIST}}}\n",
    "an empty section": ocudu() + "  pdcch: {}\n  pci: 3\n",
    "a null section": ocudu() + "  pdcch: ~  # later\n  pci: 3\n",
    "a block list": ocudu(ss2_n_candidates="\n" + "      - 0\n      - 1\n" + "      - 0\n" * 3)
    + "  pci: 3\n",
    "an entry that opens a section": ocudu() + "cells:\n  - prach:\n      root: 9\n    pci: 2\n",
    "an entry of one section": ocudu() + "cells:\n  - prach:\n      root: 9\n\n# end\nlog: 1\n",
    "an entry that merges": ocudu() + "a: &a\n  pci: 1\ncells:\n  - <<: *a\n    tac: 7\n",
    "Helm values": "config:\n" + textwrap.indent(ocudu(), "  "),
}


@pytest.mark.parametrize("name", YAMLS)
def test_pasting_sets_the_list_and_moves_nothing_else(tmp_path, name):
    text = YAMLS[name]
    after = pasted(text, configured(written(tmp_path, text)).changes((0, 5, 3, 0, 0), {}))
    assert cell_of(tmp_path, after).region.candidates == (0, 5, 3, 0, 0)
    assert without_the_list(yaml.safe_load(after)) == without_the_list(yaml.safe_load(text))


@pytest.mark.parametrize(
    "text",
    [
        oai(),
        PLAIN_OAI,
        " ".join(oai().split()),
        " ".join(PLAIN_OAI.split()),
        oai().replace("[0, 2, 0,", "[0, 2,\n  0,"),
        PLAIN_OAI.replace("({\n  min_rxtxtime = 2;", "({ plmn = {\n mcc = 1; };"),
        config_map(oai()),
        config_map(PLAIN_OAI),
        config_map(ocudu()),
    ],
)
def test_pasting_into_libconfig_and_config_maps(tmp_path, text):
    before = configured(written(tmp_path, text))
    cell = cell_of(tmp_path, pasted(text, before.changes((0, 5, 3, 0, 0), {})))
    assert (cell.region.candidates, cell.schedule) == ((0, 5, 3, 0, 0), before.cell.schedule)
