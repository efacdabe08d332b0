"""Small configs of the open 5G stacks, written for these tests."""

import re

from walsh_lab.nr.cell_setup import set_up
from walsh_lab.nr.question import Question

ADDRESS, KEY = "192.0.2.77", "00112233445566778899aabbccddeeff"
OAI = f"""\
// A cell of 273 PRBs, whose TDD pattern is DSUUU.
Active_gNBs = ( "lab" );
gNBs =
(
  {{
    plmn_list = ({{ mcc = 001; mnc = 01, sd = 0xffffff }});  # no key = "here
    nr_cellid = 12345678L
    servingCellConfigCommon = ({{
      dl_frequencyBand = 78;
      dl_subcarrierSpacing = 01;
      dl_carrierBandwidth = 273;
      initialDLBWPlocationAndBandwidth = 1099; /* all of it */
      initialDLBWPcontrolResourceSetZero = 12;
      nrofDownlinkSlots = 1;
      nrofDownlinkSymbols = 6;
      nrofUplinkSlots = 3;
    }});
    amf : {{ ipv4 = "{ADDRESS}"; key = "{KEY}" "//"; port = @PORT@; }};
  }}
);
"""
OAI_YAML = f"""\
gNBs:
  - amf: {ADDRESS}
    uess_agg_levels: [0, 2]
    servingCellConfigCommon:
      - dl_subcarrierSpacing: 1
        initialDLBWPlocationAndBandwidth: 28875
        dl_frequencyBand: 66
"""


def ocudu(mhz=20, scs=30, band=78, common=None, **dedicated):
    lines = ["amf:", f"  addr: {ADDRESS}", f"  key: {KEY}", "cell_cfg:", f"  band: {band}"]
    lines += [f"  channel_bandwidth_MHz: {mhz}", f"  common_scs: {scs}"]
    if common or dedicated:
        lines.append("  pdcch:")
    for name, settings in (("common", common), ("dedicated", dedicated)):
        if settings:
            lines += [f"    {name}:", *(f"      {key}: {value}" for key, value in settings.items())]
    return "\n".join(lines) + "\n"


def written(folder, text, name="gnb.cfg"):
    path = folder / name
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def cell_of(folder, text, **flags):
    return set_up(Question(gnb_config=written(folder, text), active=1, **flags)).configured.cell


def oai(pattern="DSUUU", prbs=106, distance=2, candidates=2, uplink_symbols=4):
    whole_carrier = 275 * (prbs - 1) if prbs <= 138 else 275 * (276 - prbs) + 274
    return f"""\
gNBs = ({{
  min_rxtxtime = {distance};
  uess_agg_levels = [0, {candidates}, 0, 0, 0];
  servingCellConfigCommon = ({{
    dl_subcarrierSpacing = 1; dl_frequencyBand = 78; dl_carrierBandwidth = {prbs};
    nrofDownlinkSlots = {pattern.count("D")}; nrofDownlinkSymbols = 6;
    nrofUplinkSlots = {pattern.count("U")}; nrofUplinkSymbols = {uplink_symbols};
    initialDLBWPlocationAndBandwidth = {whole_carrier};
  }});
}});
"""


def pasted(text, changes):
    """Follows each instruction as a person would, from the last line up."""
    lines = text.splitlines()
    numbered = [(list(map(int, re.findall(r"line (\d+)", c.where))), c) for c in changes]
    for (first, *more), change in sorted(numbered, key=lambda pair: -pair[0][0]):
        if before := re.search(r"just before (\w+)", change.where):
            lines[first - 1] = re.sub(
                rf"\b(?={before[1]}\b)", change.lines[0] + " ", lines[first - 1], count=1
            )
        elif only := re.search(r"replace only the setting (\w+)", change.where):
            setting = rf"{only[1]} *[:=] *(\[.*?\];?|\{{\}}|\w+)"
            lines[first - 1] = re.sub(setting, change.lines[0], lines[first - 1])
        elif change.where.startswith("replace"):
            lines[first - 1 : max([first, *more])] = change.lines
        else:
            lines[first:first] = change.lines
    return "\n".join(lines) + "\n"
