"""Running one mobile, against a daemon or a recording."""

import time
from itertools import islice
from pathlib import Path

from ms_client.detect.detection import ReceiverOptions, Work
from ms_client.mobile.endpoint import Dropped, Endpoint, Joined, Rejected
from ms_client.mobile.pool_listener import Heard, PoolListener
from ms_client.mobile.whereabouts import Whereabouts
from ms_client.run.reporter import Reporter
from ms_client.run.runner import Runner
from protocol.frame.recording import read_recording
from protocol.schemes import unknown_scheme_text
from protocol.support import limits
from protocol.support.errors import InputError, RunError
from protocol.support.network import Address
from protocol.support.ranges import format_ranges
from protocol.support.stop_signals import at_a_stop_signal
from protocol.wire.power import geometry_db

_IN_USE_PATIENCE_S = 2 * limits.TAKEOVER_MS / 1000
_QUIET_S = 1.5
_GOODBYE_S = 0.4


def _no_such_user(user: int, users: str) -> InputError:
    return InputError(f"user {user} is in no pool; the users are {users}")


def run_live(
    endpoint: Endpoint,
    narrator: Reporter,
    server: Address,
    user: int,
    frames: int | None,
    timeout_s: float | None,
) -> None:
    """Run until `frames` are examined, a signal comes, or nothing is heard for `timeout_s`."""
    signals: list[None] = []
    with at_a_stop_signal(lambda: signals.append(None)), Runner(server) as runner:
        endpoint.add([user], time.monotonic_ns())
        port = runner.connect(endpoint)
        heard_at = time.monotonic()
        refused_at = None
        waiting = False
        try:
            while not signals and (frames is None or endpoint.work.mobile_frames < frames):
                for event in runner.step(0.1):
                    heard_at, waiting = time.monotonic(), False
                    if isinstance(event, Heard):
                        narrator.heard(event)
                        if endpoint.work.mobile_frames == frames:
                            break
                    elif isinstance(event, Joined):
                        refused_at = None
                        narrator.joined(event)
                    elif isinstance(event, Dropped):
                        narrator.dropped()
                    elif isinstance(event, Rejected):
                        refused_at = refused_at or heard_at
                        _check_refusal(event, heard_at - refused_at)
                silent_s = time.monotonic() - heard_at
                if timeout_s is not None and silent_s > timeout_s:
                    raise RunError(f"nothing from a daemon at {server} for {timeout_s:g} s")
                if silent_s > _QUIET_S and not waiting:
                    waiting = True
                    narrator.tell(
                        f"waiting for a daemon at {server} (it needs the same key, or none)"
                    )
        finally:
            endpoint.remove([user], time.monotonic_ns())
            runner.dispatcher.notice(port)
            deadline = time.monotonic() + _GOODBYE_S
            while not endpoint.settled and time.monotonic() < deadline:
                list(runner.step(0.05))


def _check_refusal(event: Rejected, refused_for_s: float) -> None:
    if event.reason == "unknown_user":
        raise _no_such_user(event.user, event.detail)
    if event.reason == "unknown_scheme":
        raise RunError(f"the daemon runs {unknown_scheme_text(event.detail)}")
    if event.reason != "in_use":
        raise RunError(f"the daemon refused user {event.user}: {event.reason} {event.detail}")
    if refused_for_s > _IN_USE_PATIENCE_S:
        raise RunError(
            f"user {event.user} is already in use by another mobile, which keeps it until it "
            "detaches or falls silent"
        )


def run_recording(
    path: Path,
    narrator: Reporter,
    user: int,
    frames: int | None,
    options: ReceiverOptions,
    work: Work,
) -> None:
    recording = read_recording(path)
    pool = next((pool for pool in recording.pools if user in pool.users), None)
    if pool is None:
        users = sorted(user for pool in recording.pools for user in pool.users)
        raise _no_such_user(user, format_ranges(users, 400))
    identity = pool.users.index(user) + 1
    listener = PoolListener(pool.layout, options, work, time.thread_time_ns)
    listener.add(user, identity, pool.rows[identity - 1])
    stands_at = None
    if pool.geometries_db:
        stands_at = pool.geometries_db[identity - 1]
        if options.geometry is not None:
            stands_at = geometry_db(Whereabouts(options).word(user, pool.layout))
        listener.stand(user, stands_at)
    narrator.joined(Joined(user, pool.layout, identity, pool.rows[identity - 1], stands_at))
    for number, chips in islice(recording.frames(), frames):
        narrator.heard(listener.hear_chips(number, chips))
