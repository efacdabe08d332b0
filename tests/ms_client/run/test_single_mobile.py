"""One mobile as a real process."""

import re
import signal

import pytest

from processes import (
    ROOT,
    SMALL,
    frames_found,
    free_address,
    monitoring,
    once_served,
    served_throughout,
    wait_for,
)
from screens import unwrapped


def test_a_mobile_may_start_first_and_outlives_a_killed_daemon(processes):
    address = free_address()
    mobile = processes.mobile(address, 4)
    daemon = processes.daemon(listen=address, config=(ROOT / "pools.toml").read_text())
    wait_for(lambda: frames_found(mobile))
    assert "codes 8, 11-12" in mobile.stderr
    daemon.finish(signal.SIGKILL, -signal.SIGKILL)
    daemon = processes.daemon(listen=address, config=SMALL.replace("8-12", "20-24"))
    wait_for(lambda: "on code 23" in mobile.stderr)
    summary = mobile.finish(signal.SIGINT)
    assert "restarted" in mobile.stderr
    assert all(int(a) <= int(b) for a, b in re.findall(r"frames (\d+)-(\d+)", mobile.stderr))
    assert summary["codes"] == [20, 23, 24]
    assert summary["decode_attempts"] == 3 * summary["frames"]
    assert daemon.finish(signal.SIGINT)["attached"] == 0


def test_a_mobile_needs_its_user(processes):
    """With a current click, typer before 0.17.5 let it run as user None."""
    assert "Missing option '--user'" in processes.run(
        "ms-client", "--timeout", 1, "--server", free_address(), code=2
    )


def test_claims_on_a_user(processes):
    address = processes.daemon().address
    holder = processes.mobile(address, 4)
    monitoring(holder)
    claimant, stranger = processes.mobile(address, 4), processes.mobile(address, 99)
    stranger.finish(code=2)
    assert "user 99 is in no pool; the users are 1-10" in stranger.stderr
    claimant.finish(code=1)
    assert "already in use" in claimant.stderr
    assert holder.stderr.count("monitoring") == 1
    holder.finish(signal.SIGKILL, -signal.SIGKILL)
    assert once_served(processes.mobile(address, 4))["delivered"] > 0


@pytest.mark.long
def test_a_reader_that_stops_holds_up_nobody(processes):
    daemon = processes.daemon("--air", "chips")
    stopped = processes.mobile(daemon.address, 1)
    monitoring(stopped)
    stopped.process.send_signal(signal.SIGSTOP)
    assert served_throughout(once_served(processes.mobile(daemon.address, 2)))
    stopped.process.send_signal(signal.SIGCONT)
    wait_for(lambda: frames_found(stopped))
    assert stopped.finish(signal.SIGTERM)["skipped_frames"] > 0


@pytest.mark.long
def test_a_paused_mobile_does_not_blame_the_daemon(processes):
    daemon = processes.daemon(config=SMALL.replace("1-10", "0x4601-0x460a"))
    mobile = processes.mobile(daemon.address, "0x4604")
    monitoring(mobile)
    mobile.process.send_signal(signal.SIGSTOP)
    wait_for(lambda: daemon.logged("timed_out"))
    mobile.process.send_signal(signal.SIGCONT)
    monitoring(mobile, 2)
    assert "had not heard from this mobile" in mobile.stderr
    assert "restarted" not in mobile.stderr


@pytest.mark.parametrize(
    ("scheme", "read", "tried"),
    [
        ("pooled-blind", "0 bits of signalling", "3"),
        ("full-blind", "0 bits of signalling", "5"),
        ("bitmap", "10 bits of signalling on 1 control code", "0"),
    ],
)
def test_it_ends_with_its_signalling_and_its_work_beside_k(processes, scheme, read, tried):
    address = processes.daemon("--scheme", scheme).address
    flags = ["--server", address, "--user", 4, "--activity", 0, "--frames", 3]
    text = unwrapped(processes.run("ms-client", *flags))
    assert text.endswith(
        f"the mobile read {read}, and tried {tried} of the pool's 5 codes. "
        "Blind detection over all codes tries 5."
    )
    assert ("took 5 bits, sent once, at attach" in text) == (scheme == "pooled-blind")
