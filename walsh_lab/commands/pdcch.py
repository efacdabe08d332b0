"""`walsh-lab pdcch`."""

from typing import Annotated

from typer import Option

from protocol.support import commandline as flags
from protocol.support.errors import InputError
from protocol.support.ranges import parse_number
from protocol.support.shares import parse_shares
from walsh_lab.commands import common
from walsh_lab.commands.axes import whole_values


def pdcch(
    cces: Annotated[int, Option(help="CCEs in the control region.")] = 54,
    candidates: Annotated[
        str, Option(help="For levels 1, 2, 4, 8, 16. Default: 6,6,4,2,1; in LTE 6,6,2,2.")
    ] = "",
    mix: Annotated[
        str, Option(help="The share of users at each level. Default: .4,.3,.2,.05,.05.")
    ] = "",
    active: Annotated[str, Option(help="Users in a slot: 10, 5,10,20 or 5:40:5.")] = "10",
    slots: Annotated[int, Option(help="Slots to count at each point.")] = 2000,
    policy: Annotated[
        list[str] | None,
        Option(
            help=(
                "first-fit, small-first, large-first, in-order, most-users, anywhere. Default: all."
            )
        ),
    ] = None,
    standard: Annotated[str, Option(help="nr or lte.")] = "nr",
    scs: Annotated[int, Option(help="Subcarrier spacing in kHz: 15, 30, 60 or 120.")] = 15,
    coreset: Annotated[int, Option(help="The CORESET's number, which picks the hash.")] = 1,
    lowest_first: Annotated[
        bool, Option("--lowest-first", help="Try candidates from the lowest CCE up.")
    ] = False,
    designed_users: Annotated[
        int | None,
        Option(help="The mobiles that the designed table is for; 0: none. Default: 100."),
    ] = None,
    search: Annotated[
        bool,
        Option("--search", help="Look for the best split of candidates, for the first policy."),
    ] = False,
    max_candidates: Annotated[
        int | None, Option(help="For --search. Default: the standard's limit.")
    ] = None,
    plot: common.PlotFile = None,
    csv: common.CsvFile = None,
    out: common.JsonFile = None,
    seed: flags.Seed = 0,
    workers: common.Workers = None,
    as_json: flags.Json = False,
) -> None:
    """Measure blocking on the NR or LTE control channel."""
    from bs_daemon.packing.policies import POLICY_NAMES
    from walsh_lab.parallel import cores
    from walsh_lab.studies.pdcch import study

    common.check_outputs([plot, csv, out], [])
    if plot:
        from walsh_lab.report.pdcch_figure import plot_pdcch

        common.check_plot(plot)
    try:
        counts = list(map(parse_number, candidates.strip("[] ").replace(",", " ").split()))
    except InputError as error:
        raise InputError(f"--candidates: {error}") from None
    with common.keeping_partial_results():
        with common.progress_bar("trials") as progress:
            result = study.pdcch(
                cces=cces,
                candidates=counts,
                mix=parse_shares("--mix", mix) if mix else (),
                standard=standard,
                scs=scs,
                coreset=coreset,
                lowest_first=lowest_first,
                active=whole_values("active", active),
                policy=common.listed(policy) or POLICY_NAMES,
                slots=slots,
                seed=seed,
                designed_users=designed_users,
                search=search,
                most_candidates=max_candidates,
                workers=workers or cores(),
                progress=progress,
            )
        common.write_result(result, out, csv)
        if plot:
            common.write_plot(plot, plot_pdcch(result))
        if as_json:
            flags.print_json(result.model_dump(mode="json"))
            for breach in result.over_the_limits:
                flags.say(f"Outside the standard: {breach}.")
        else:
            print(result)
