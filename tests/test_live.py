"""The daemon, the mobiles and the load test, as real processes over loopback."""

import asyncio
import json
import logging
import os
import random
import shutil
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import ExitStack
from itertools import count, pairwise

import pytest
import sigmf
from prometheus_client.parser import text_string_to_metric_families

from bs_daemon.cell.settings import read_settings
from bs_daemon.daemon.logs import open_log
from bs_daemon.daemon.sender import Sender
from bs_daemon.daemon.server import Server, bind
from bs_daemon.station.core import Broadcast, Station
from processes import ROOT, SMALL, free_address, need, wait_for
from protocol.support.network import Inbox, resolve
from protocol.wire.bits import unpack_set
from protocol.wire.observation import unpack_words
from rig import cell
from walsh_lab.simulation.experiment import Experiment, simulate
from walsh_lab.simulation.observer import Observed
from walsh_lab.simulation.trace_file import read_trace

DATA = '[[pool]]\nname = "data"\nusers = "11-14"\ncodes = "20-23"\n'


def load(processes, *arguments, code=0):
    return processes.run("walsh-lab", "load", "--json", *arguments, code=code)


def monitoring(mobile, times=1):
    wait_for(lambda: mobile.stderr.count("monitoring") >= times)


def frames_found(mobile):
    return mobile.stderr.count(": found")


@pytest.mark.parametrize(
    ("scheme", "activity", "attempts"), [("pooled-blind", 1.0, 28), ("full-blind", 0.4, 55)]
)
def test_the_standard_cell(processes, scheme, activity, attempts):
    result = load(processes, "--seconds", 1, "--scheme", scheme, "--activity", activity)
    assert (result["attached"], result["frames"]) == (110, 50)
    assert result["delivered"] == result["sent"] > 0
    assert result["misdelivered"] == result["blocked_within_k"] == result["signalling_bits"] == 0
    assert result["decode_attempts"] == attempts * result["mobile_frames"]


def test_chips_in_parts_and_shared_sockets(processes):
    result = load(processes, *["--clients", 12, "--sockets", 3, "--seconds", 0.6], "--air=chips")
    assert result["delivered"] > 0 == result["misdelivered"] == result["false_alarms"]
    assert result["decodes"] > 0


def test_a_bad_network(processes):
    network = ["--loss", 0.2, "--duplicate", 0.1, "--reorder", 0.1, "--delay-ms", 10]
    result = load(processes, "--clients", 30, "--seconds", 1, "--scheme", "bitmap", *network)
    assert (result["attached"], result["misdelivered"]) == (30, 0)
    assert 0.1 < result["missed"] / result["sent"] < 0.3


def test_the_simulator_and_a_live_run_choose_the_same_codes(processes, tmp_path):
    dice = random.Random(0)
    rows = [
        (frame, user) for frame in range(20) for user in dice.sample(range(1, 11), 3 + frame % 5)
    ]
    (tmp_path / "trace.csv").write_text("".join(f"{frame},{user}\n" for frame, user in rows))
    # Long frames, so that a busy machine skips none.
    config = (
        "[station]\nframe_ms = 60\n" + SMALL + 'construction = "nr-hash"\nl = 3\nsticky = true\n'
    )
    daemon = processes.daemon("--log-level", "debug", config=config)
    result = load(processes, "--server", daemon.address, "--trace", "trace.csv")
    daemon.finish(signal.SIGTERM)

    settings, simulated = read_settings(tmp_path / "pools.toml"), []

    def note(event):
        if isinstance(event, Observed):
            (truth,) = event.report.pools
            pairs = zip(unpack_words(truth.served), unpack_words(truth.slots), strict=True)
            simulated.append({str(user): 8 + slot for user, slot in pairs})

    trace = read_trace(tmp_path / "trace.csv", range(1, 11))
    counts = simulate(Experiment(settings, trace, 20), note).counts
    assert [line["codes"] for line in daemon.logged("frame")] == simulated
    assert all(result[key] == counts[key] for key in ("delivered", "blocked", "decode_attempts"))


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
    assert summary["codes"] == [20, 23, 24]
    assert summary["decode_attempts"] == 3 * summary["frames"]
    assert daemon.finish(signal.SIGINT)["attached"] == 0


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
    assert processes.mobile(address, 4, "--frames", 10).finish()["delivered"] > 0


def test_load_fails_if_a_mobile_cannot_attach(processes):
    address = processes.daemon().address
    monitoring(processes.mobile(address, 4))
    result = load(processes, "--server", address, "--seconds", 0.1, code=1)
    assert (result["attached"], result["attach_failures"]) == (9, {"in_use": 1})
    assert "runs pooled-blind" in load(processes, "--server", address, "--scheme", "bitmap", code=2)


def test_a_stopped_daemon_skips_frames_and_sends_no_burst(processes):
    daemon = processes.daemon("--log-level", "debug", "--first-frame", 2**32 - 120)
    mobile = processes.mobile(daemon.address, 4)
    wait_for(lambda: daemon.logged("frame"))
    daemon.process.send_signal(signal.SIGSTOP)
    time.sleep(2)
    daemon.process.send_signal(signal.SIGCONT)
    wait_for(lambda: frames_found(mobile))
    summary = daemon.finish(signal.SIGTERM)
    numbers = [line["frame"] for line in daemon.logged("frame")]
    assert summary["late_frames"] >= summary["skipped_frames"] >= 95
    assert max((b - a) % 2**32 for a, b in pairwise(numbers)) >= 95
    assert len(daemon.logged("attached")) == 1


def test_sighup(processes, tmp_path):
    daemon = processes.daemon(config=SMALL + DATA)
    untouched, changed = processes.mobile(daemon.address, 4), processes.mobile(daemon.address, 11)
    monitoring(untouched)
    monitoring(changed)
    (tmp_path / "pools.toml").write_text(SMALL + DATA + "oops = 1")
    daemon.process.send_signal(signal.SIGHUP)
    assert "oops" in wait_for(lambda: daemon.logged("reload_failed"))[0]["error"]
    (tmp_path / "pools.toml").write_text(SMALL + DATA.replace("20-23", "40-43"))
    daemon.process.send_signal(signal.SIGHUP)
    assert wait_for(lambda: daemon.logged("reloaded"))[0]["changed_pools"] == ["data"]
    monitoring(changed, 2)
    assert changed.finish(signal.SIGTERM)["codes"] == [40]
    summary = untouched.finish(signal.SIGTERM)
    assert summary["delivered"] >= summary["frames"] - 10  # the first few precede its demand
    assert untouched.stderr.count("monitoring") == 1


def test_junk_and_a_blocked_log_pipe_do_not_stop_service(processes):
    address, (unread, log) = free_address(), os.pipe()
    os.write(log, bytes(65_536))
    daemon = processes.daemon("--log-level", "debug", listen=address, stderr=log)
    mobile = processes.mobile(address, 4, "--frames", 75)
    monitoring(mobile)
    dice, target = random.Random(0), resolve(address).sockaddr
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
        for _ in range(100):
            for _ in range(100):
                sock.sendto(
                    b"\x95\x01"[: dice.randrange(3)] + dice.randbytes(dice.randrange(99)), target
                )
            time.sleep(0.008)
    assert mobile.finish()["delivered"] >= 60
    assert daemon.finish(signal.SIGTERM)["drops"]["malformed"] > 5000
    os.close(unread)
    os.close(log)


@pytest.mark.parametrize("host", ["127.0.0.1", "[::1]"])
@pytest.mark.parametrize("sizes", [[50], [900, 30], [900, 900, 30], [30, 900, 900], [900] * 70])
def test_every_way_of_sending_gives_everyone_the_same_datagrams(host, sizes):
    datagrams = [bytes([index]) * size for index, size in enumerate(sizes)]
    with ExitStack() as stack:
        source, *sinks = [stack.enter_context(bind(resolve(f"{host}:0"))) for _ in range(21)]
        assert Sender(source).send(datagrams, [sink.getsockname() for sink in sinks]) == 0
        for index, sink in enumerate(sinks):
            sink.settimeout(5)
            inbox, received = Inbox(sink), []
            if index % 2:
                inbox.accept_batches()
            while len(received) < len(datagrams) and (more := inbox.read()):
                received += more
            assert received == datagrams


async def serve_briefly(sock):
    log, writer = open_log(logging.INFO)
    server = Server(Station(cell()), sock, log)
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(server.serve(), 0.2)
    writer.close(1)
    return server


async def test_a_full_socket_drops_and_counts(capfd):
    class Full(socket.socket):
        def sendto(self, *_):
            raise BlockingIOError

        sendmsg = sendto

    with Full(fileno=bind(resolve("127.0.0.1:0")).detach()) as sock:
        server = await serve_briefly(sock)
        server._send(Broadcast([b"part"] * 3, [("127.0.0.1", 9)] * 2))
    assert server.counts.troubles["send_drops"] == 6
    assert server.counts.frames > 0


async def test_the_wall_clock_may_jump(capfd, monkeypatch):
    hours = count()
    monkeypatch.setattr(time, "time", lambda: 3600.0 * next(hours))
    monkeypatch.setattr(time, "time_ns", lambda: 3600 * 10**9 * next(hours))
    with bind(resolve("127.0.0.1:0")) as sock:
        server = await serve_briefly(sock)
    assert 0 < server.counts.frames + server.counts.troubles["skipped_frames"] < 3600 * 50


def test_a_reader_that_stops_holds_up_nobody(processes):
    daemon = processes.daemon("--air", "chips")
    stopped = processes.mobile(daemon.address, 1)
    monitoring(stopped)
    stopped.process.send_signal(signal.SIGSTOP)
    assert processes.mobile(daemon.address, 2, "--frames", 40).finish()["delivered"] >= 30
    stopped.process.send_signal(signal.SIGCONT)
    wait_for(lambda: frames_found(stopped))
    assert stopped.finish(signal.SIGTERM)["skipped_frames"] > 0


def test_key_ipv6_and_names(processes, tmp_path):
    (tmp_path / "key").write_text("a long enough shared key\r\n")
    by_six = processes.daemon("--key-file", "key", listen="[::1]:0").address
    by_name = processes.daemon(listen="localhost:0").address.replace("127.0.0.1", "localhost")
    keyless = processes.mobile(by_six, 3, "--timeout", 1)
    for mobile in [
        processes.mobile(by_six, 4, "--frames", 10, "--key-file", "key"),
        processes.mobile(by_name, 4, "--frames", 10),
    ]:
        assert mobile.finish()["delivered"] > 0
    keyless.finish(code=1)


def test_the_daemon_refuses_to_start(processes):
    address = processes.daemon().address
    assert "already in use" in processes.run("bs-daemon", "--listen", address, code=2)
    assert "--insecure" in processes.run("bs-daemon", "--listen", "0.0.0.0:0", code=2)
    (pool,) = processes.run("bs-daemon", "--check", "--json")["pools"]
    assert [pool[key] for key in ("n", "k", "l", "above_bound")] == [10, 5, 3, 0]


def test_metrics_watch_pcap_and_the_example_client(processes, tmp_path):
    name = 'a"b\\\n[red]\x1b[2J'
    config = SMALL.replace('"voice"', json.dumps(name))
    daemon = processes.daemon("--metrics", 0, "--pcap", "cell.pcap", config=config)
    port = daemon.address.rpartition(":")[2]
    example = [sys.executable, ROOT / "examples" / "minimal_client.py", "4", port, "20"]
    summary = json.loads(subprocess.check_output(example, timeout=60))
    assert summary["codes"] == [8, 11, 12]
    assert summary["delivered"] >= 10

    monitoring(processes.mobile(daemon.address, 2))
    view = processes.run("walsh-lab", "watch", "--server", daemon.address, "--seconds", 0.5)
    assert "\x1b" not in view
    assert [line.split()[0] for line in view.splitlines()[:-1] if "█" in line] == ["2"]

    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(daemon.logged("metrics")[0]["url"], timeout=30) as page:
        families = text_string_to_metric_families(page.read().decode())
        samples = {sample.name: sample for family in families for sample in family.samples}
    assert samples["walsh_attached"][1:3] == ({"pool": name}, 1)
    assert samples["walsh_sent_total"].value > 10
    assert samples["walsh_frame_lateness_seconds_count"].value > 20
    daemon.finish(signal.SIGTERM)

    need(shutil.which("tshark"), "tshark")
    tshark = ["tshark", "-n", "-X", f"lua_script:{ROOT}/examples/walsh_pools.lua", "-T", "fields"]
    tshark += ["-r", tmp_path / "cell.pcap", "-o", "ip.check_checksum:TRUE"]
    tshark += ["-Y", "not walsh.malformed and ip.checksum.status == 1"]
    output = subprocess.check_output([*tshark, "-e", "walsh.type", "-e", "walsh.row"], text=True)
    packets = [line.split("\t") for line in output.splitlines()]
    assert {kind for kind, _ in packets} == {
        *("hello", "challenge", "attach", "attached", "demand", "ack", "frame", "detach"),
        *("observe", "description", "feed"),
    }
    assert unpack_set(bytes.fromhex(next(row for _, row in packets if row))) == (0, 3, 4)


def test_a_recording_is_valid_sigmf_and_decodes_offline(processes, tmp_path):
    daemon = processes.daemon("--air", "chips", "--record", "air", "--record-frames", 15)
    processes.mobile(daemon.address, 4, "--frames", 30).finish()
    daemon.finish(signal.SIGTERM)
    recording = sigmf.sigmffile.fromfile(str(tmp_path / "air"))
    recording.validate()
    assert len(recording.read_samples()) == 15 * 24_576

    def offline(user, code=0):
        arguments = ["--recording", "air.sigmf-meta", "--user", user, "--json"]
        return processes.run("ms-client", *arguments, code=code)

    assert [(s["frames"], s["delivered"]) for s in map(offline, (4, 9))] == [(15, 15), (15, 0)]
    os.truncate(tmp_path / "air.sigmf-data", 100_000)
    assert "cut short" in offline(4, code=2)
