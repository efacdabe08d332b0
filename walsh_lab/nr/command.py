"""`walsh-lab pdcch`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Exit, Option

from protocol.console import commandline as flags
from protocol.console.flag_groups import with_groups
from protocol.support.errors import InputError, quoted
from protocol.support.output import check_outputs
from protocol.support.ranges import parse_number
from protocol.support.shares import parse_shares
from walsh_lab.commands import common
from walsh_lab.commands.axes import whole_values
from walsh_lab.commands.ending import Wanted, present
from walsh_lab.commands.groups import RunFlags

if TYPE_CHECKING:
    from walsh_lab.nr.question import Question


class ConfigFlags(NamedTuple):
    """A real gNB (each flag below overrides its config)."""

    gnb_config: Annotated[
        list[Path] | None,
        Option(help="A config of OpenAirInterface, srsRAN or OCUDU. Repeat it for several files."),
    ] = None
    cell: Annotated[
        int | None, Option(help="Which of the config's cells, from 1. Default: the first.")
    ] = None
    gnb_log: Annotated[
        list[Path] | None,
        Option(help="The gNB's log, or snapshots of nrMAC_stats.log, for its own counters."),
    ] = None
    tdd: Annotated[str | None, Option(help="The TDD pattern, such as DDDSU, or FDD.")] = None
    min_rxtxtime: Annotated[
        int | None, Option(help="OpenAirInterface's least slots from an uplink DCI to its data.")
    ] = None


class LoadFlags(NamedTuple):
    """The load."""

    active: Annotated[
        str,
        Option(help="UEs scheduled in every slot: 10, 5,10,20 or 5:40:5. Default: 10."),
    ] = ""
    dcis: Annotated[
        int | None,
        Option(help="DCIs for each active UE. Default: 1; for a config, 2 or more."),
    ] = None
    mix: Annotated[
        str,
        Option(
            help="The share of UEs at each aggregation level. Default: .4,.3,.2,.05,.05, "
            "spread over the levels that have candidates; for a config, all at the lowest."
        ),
    ] = ""
    rntis: Annotated[
        str, Option(help="Your UEs' RNTIs: 0x4601-0x4604, or 0d100 in decimal. Default: random.")
    ] = ""
    taken: Annotated[
        str,
        Option(help="CCEs that common DCIs hold in every slot: 4 for the first four, or 0-3,8-11."),
    ] = ""
    ues: Annotated[
        str,
        Option(help="With a config: attached UEs with full buffers. Default: the log's, or a few."),
    ] = ""


class RegionFlags(NamedTuple):
    """The CORESET and its search space."""

    cces: Annotated[
        str,
        Option(
            help="Its size in CCEs. A range such as 16:96:8 finds the smallest that meets "
            "--target. Default: 54."
        ),
    ] = ""
    prbs: Annotated[str, Option(help="Or its width in PRBs, which may be a range too.")] = ""
    symbols: Annotated[str, Option(help="With --prbs: 1, 2 or 3, or several. Default: 1.")] = ""
    candidates: Annotated[
        str,
        Option(help="How many at levels 1, 2, 4, 8 and 16. Default: 6,6,4,2,1; in LTE 6,6,2,2."),
    ] = ""
    search_space: Annotated[
        str | None,
        Option(help="ue, or common, in which all UEs share their candidates. Default: ue."),
    ] = None
    standard: Annotated[str, Option(help="nr or lte.")] = "nr"
    scs: Annotated[
        int | None, Option(help="Subcarrier spacing in kHz: 15, 30, 60 or 120. Default: 15.")
    ] = None
    coreset: Annotated[
        int | None, Option(help="The CORESET's number, which picks the hash. Default: 1.")
    ] = None


class AllocatorFlags(NamedTuple):
    """The allocator."""

    policy: Annotated[
        list[str] | None,
        Option(
            # After a backspace, the help keeps these lines, and so breaks no name at a hyphen.
            help="\b\nOne or more of first-fit (OpenAirInterface),\n"
            "leaky-first-fit (OCUDU and srsRAN), in-order (OCUDU if\n"
            "mended), small-first, large-first, most-users and\n"
            "anywhere. The answer is for the first. Default: the\n"
            "config's, or else all."
        ),
    ] = None
    lowest_first: Annotated[
        bool, Option("--lowest-first", help="Try candidates from the lowest CCE up.")
    ] = False
    designed_users: Annotated[
        int | None,
        Option(
            help="In place of the hash, also try a table designed for so many UEs, or 0 for none. "
            "--details shows it. Default: 100."
        ),
    ] = None


class AdviceFlags(NamedTuple):
    """Advice."""

    search: Annotated[
        bool,
        Option("--search", help="Look for a better list of candidates, and print its line."),
    ] = False
    target: Annotated[float, Option(help="The share of DCIs that may fail.")] = 0.01
    dci_sizes: Annotated[
        int | None,
        Option(help="Blind decodes for each candidate. Default: 2; in a common space, 1."),
    ] = None
    common_decodes: Annotated[
        int | None,
        Option(help="Blind decodes in the common spaces. Default: 3, and a new list leaves 7."),
    ] = None
    max_candidates: Annotated[
        int | None, Option(help="The most in a list. Default: as the blind decodes allow.")
    ] = None


class QuestionFlags(NamedTuple):
    """Every flag that describes a `Question`."""

    config: ConfigFlags
    load: LoadFlags
    region: RegionFlags
    allocator: AllocatorFlags
    advice: AdviceFlags

    def question(self) -> "Question":
        from walsh_lab.nr.question import Question

        keys = self.config._asdict() | _load_keys(self.load) | _region_keys(self.region)
        keys |= self.allocator._asdict() | self.advice._asdict()
        keys["most_candidates"] = keys.pop("max_candidates")
        keys["policy"] = common.listed(keys["policy"]) or _usual_policies(self.config, self.region)
        return Question(**keys, explain=True)


class OutputFlags(NamedTuple):
    """Output."""

    plot: common.PlotFile = None
    csv: common.CsvFile = None
    latex: common.LatexFile = None
    out: common.JsonFile = None
    as_json: flags.Json = False
    details: Annotated[
        bool, Option("--details", help="Also show each load, level, RNTI and cause.")
    ] = False
    force: common.Force = False


@flags.usual_flags(
    "gnb_config gnb_log ues active cces candidates search target slots plot csv as_json details"
)
@with_groups(without="frames scheduler")
def pdcch(
    asked: QuestionFlags,
    run: RunFlags,
    output: OutputFlags,
    slots: Annotated[int, Option(help="Slots to simulate for each figure.")] = 2000,
) -> None:
    """Predict failed DCIs on the NR or LTE control channel.

    A DCI is a scheduling message. It fails, or is blocked, when none of the positions that its UE
    monitors (its candidates) has free control-channel elements (CCEs). For a real gNB, start with:

    walsh-lab pdcch --gnb-config gnb.conf --gnb-log gnb.log
    """
    from walsh_lab.nr.result import Pdcch
    from walsh_lab.nr.study import run_pdcch

    check_outputs([output.plot, output.csv, output.latex, output.out])
    if output.plot:
        common.check_plot(output.plot)
    with common.keeping_partial_results():
        with run._replace(frames=slots).execution("trials") as execution:
            result = run_pdcch(asked.question(), execution)
        present(result, Wanted(**output._asdict()))
    if isinstance(result, Pdcch) and result.sizes and not result.smallest_size():
        raise Exit(1)


def _usual_policies(config: ConfigFlags, region: RegionFlags) -> tuple[str, ...] | None:
    """Without its allocator in the table, an operator of OCUDU would see only kinder figures."""
    from walsh_lab.nr.region import NR
    from walsh_lab.nr.trial import PDCCH_POLICIES

    is_nr = region.standard.strip().lower() == NR
    return PDCCH_POLICIES if is_nr and not config.gnb_config else None


def _numbers(flag: str, text: str) -> list[int]:
    found = whole_values(flag, text)
    if text and not found:
        raise InputError(f"--{flag} {quoted(text)}: give a number")
    return found


def _load_keys(load: LoadFlags) -> dict[str, Any]:
    taken = _numbers("taken", load.taken)
    return {
        "active": _numbers("active", load.active) or None,
        "ues": _numbers("ues", load.ues),
        "dcis": load.dcis,
        "mix": parse_shares("--mix", load.mix) if load.mix else (),
        "rntis": _rntis(load.rntis),
        "taken": taken[0] if load.taken.strip().isdecimal() else taken,
    }


def _rntis(text: str) -> list[int]:
    """Logs print RNTIs in hexadecimal, and often without the 0x that would show it."""
    for word in re.findall(r"\b(?!0d\d+\b)[0-9a-f]{1,8}\b", text.lower()):
        if 9 < int(word, 16) <= 0xFFFF:
            decimal = f", or 0d{word} if it is decimal" if word.isdecimal() else ""
            raise InputError(f"--rntis {word}: write 0x{word} if it is from a log{decimal}")
    return _numbers("rntis", re.sub(r"\b0[dD](?=\d)", "", text))


def _region_keys(region: RegionFlags) -> dict[str, Any]:
    try:
        counts = list(map(parse_number, region.candidates.strip("[] ").replace(",", " ").split()))
    except InputError as error:
        raise InputError(f"--candidates: {error}") from None
    sizes = {name: _numbers(name, getattr(region, name)) for name in ("cces", "prbs", "symbols")}
    return region._asdict() | sizes | {"candidates": counts}
