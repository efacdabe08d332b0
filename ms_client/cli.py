"""The `ms-client` command."""

import time
from pathlib import Path
from typing import Annotated

from typer import BadParameter, Option

from ms_client.detect.detection import Work
from ms_client.flags import ChannelFlags
from ms_client.mobile.mixed_traffic import model_of
from ms_client.mobile.traffic import DEFAULT_ACTIVITY, Traffic, Voice
from protocol.console import commandline as flags
from protocol.console.flag_groups import with_groups
from protocol.support import limits
from protocol.support.address import DEFAULT_ADDRESS
from protocol.support.errors import InputError, PluginError, RunError
from protocol.support.keys import load_key
from protocol.support.live import check_can_run_live
from protocol.support.network import resolve_server
from protocol.support.ranges import parse_number
from protocol.support.shares import parse_shares
from protocol.support.users_code import blaming_plugins
from protocol.wire.user_class import UserClass, check_flags_reach_a_user

app = flags.new_app()


def _user_number(text: str) -> int:
    try:
        user = parse_number(text)
    except InputError as error:
        raise BadParameter(str(error)) from None
    if not 1 <= user <= limits.MAX_USER_NUMBER:
        raise BadParameter(f"users are numbered from 1 to the limit of {limits.MAX_USER_NUMBER:,}")
    return user


@app.command(cls=flags.Command)
@flags.usual_flags("user server frames activity ebn0 recording key_file quiet as_json plugin")
@with_groups()
def mobile(
    channel: ChannelFlags,
    user: Annotated[
        int,
        Option(
            parser=_user_number,
            metavar="N",
            help="This mobile's user number in the cell's config, such as 4 or 0x4601.",
        ),
    ],
    server: Annotated[str, Option(help="The daemon's HOST:PORT.")] = DEFAULT_ADDRESS,
    frames: Annotated[int | None, Option(min=1, help="Stop after this many frames.")] = None,
    activity: flags.GivenActivity = None,
    seed: flags.Seed = 0,
    early_stop: flags.EarlyStop = False,
    recording: Annotated[
        Path | None, Option(help="Decode this SigMF recording instead of joining a daemon.")
    ] = None,
    timeout: Annotated[
        float | None, Option(min=0, help="Give up after this many seconds without a daemon.")
    ] = None,
    key_file: flags.KeyFile = None,
    quiet: Annotated[bool, Option("--quiet", help="Print only the summary.")] = False,
    as_json: flags.Json = False,
    version: flags.Version = False,
    spurt_frames: flags.GivenSpurtFrames = None,
    mix: flags.Mix = None,
) -> None:
    """Run one simulated mobile. It waits for the daemon, and stops at Ctrl-C."""
    from ms_client.mobile.endpoint import Endpoint
    from ms_client.mobile.whereabouts import Whereabouts
    from ms_client.run.reporter import Reporter
    from ms_client.run.single_mobile import run_live, run_recording
    from protocol.radio.geometry import how_it_was_read

    options, work = channel.receiver(early_stop=early_stop, seed=seed), Work()
    asked = {"activity": activity, "spurt_frames": spurt_frames}
    given = {key: value for key, value in asked.items() if value is not None}
    shares = parse_shares("--mix", mix) if mix else None
    traffic = Voice(seed=seed, mix=shares, **{"activity": DEFAULT_ACTIVITY} | given)
    reporter = Reporter(user, work, quiet, options.geometry is not None)
    Whereabouts(options).check([user])
    if read_as := how_it_was_read(options.geometry):
        reporter.tell(read_as)

    def class_traffic(kind: UserClass) -> Traffic:
        check_flags_reach_a_user([kind], given)
        return model_of(kind, traffic)

    def summarise() -> None:
        if as_json:
            flags.print_json(reporter.summary())
        else:
            print(reporter.summary_text())

    try:
        with blaming_plugins():
            if recording:
                run_recording(recording, reporter, user, frames, options, work)
            else:
                check_can_run_live()
                key = load_key(key_file)
                endpoint = Endpoint(
                    traffic,
                    options,
                    work=work,
                    key=key,
                    cpu_clock=time.thread_time_ns,
                    class_traffic=class_traffic,
                )
                run_live(endpoint, reporter, resolve_server(server), user, frames, timeout)
    except (RunError, PluginError):
        if work.mobile_frames:
            summarise()
        raise
    summarise()


def main() -> None:
    flags.run(app, "ms-client")
