"""The daemon as a real process: signals, junk, keys and its files."""

import json
import os
import random
import shutil
import signal
import socket
import subprocess
import sys
import urllib.request
from itertools import pairwise
from pathlib import Path

import pytest
import sigmf
from prometheus_client.parser import text_string_to_metric_families

from bs_daemon.daemon.pcap import PcapWriter
from processes import (
    ROOT,
    SMALL,
    frames_found,
    free_address,
    monitoring,
    need,
    once_served,
    served_throughout,
    wait_for,
)
from protocol.support.network import resolve
from protocol.wire.bits import unpack_set
from protocol.wire.codec import Codec
from protocol.wire.messages import HELLO_PADDING, Hello
from screens import unwrapped

DATA = '[[pool]]\nname = "data"\nusers = "11-14"\ncodes = "20-23"\n'


@pytest.mark.long
def test_a_stopped_daemon_skips_frames_and_sends_no_burst(processes):
    daemon = processes.daemon("--log-level", "debug", "--first-frame", 2**32 - 120)
    mobile = processes.mobile(daemon.address, 4)
    wait_for(lambda: daemon.logged("frame"))
    daemon.stop()
    before = daemon.logged("frame")[-1]["frame"]
    daemon.pause(2)
    wait_for(lambda: (daemon.logged("frame")[-1]["frame"] - before) % 2**32 >= 100)
    wait_for(lambda: frames_found(mobile))
    summary = daemon.finish(signal.SIGTERM)
    numbers = [line["frame"] for line in daemon.logged("frame")]
    gap = max((b - a) % 2**32 for a, b in pairwise(numbers))
    assert gap >= 100
    assert summary["late_frames"] >= summary["skipped_frames"] >= 99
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
    summary = once_served(untouched)
    assert served_throughout(summary)
    assert untouched.stderr.count("monitoring") == 1


def test_junk_and_a_blocked_log_pipe_do_not_stop_service(processes):
    address, (unread, log) = free_address(), os.pipe()
    os.write(log, bytes(65_536))
    daemon = processes.daemon("--log-level", "debug", listen=address, stderr=log)
    mobile = processes.mobile(address, 4)
    monitoring(mobile)
    dice, target = random.Random(0), resolve(address).sockaddr
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
        sock.settimeout(30)
        for _ in range(100):
            for _ in range(100):
                sock.sendto(
                    b"\x95\x01"[: dice.randrange(3)] + dice.randbytes(dice.randrange(99)), target
                )
            sock.sendto(Codec().encode(Hello(bytes(8), HELLO_PADDING)), target)
            sock.recv(2000)  # so all before it has been read
    lines = frames_found(mobile)
    wait_for(lambda: frames_found(mobile) > lines)
    assert served_throughout(mobile.finish(signal.SIGTERM))
    assert daemon.finish(signal.SIGTERM)["drops"]["malformed"] == 10_000
    os.close(unread)
    os.close(log)


def test_key_ipv6_and_names(processes, tmp_path):
    (tmp_path / "key").write_text("a long enough shared key\r\n")
    by_six = processes.daemon("--key-file", "key", listen="[::1]:0").address
    by_name = processes.daemon(listen="localhost:0").address.replace("127.0.0.1", "localhost")
    keyless = processes.mobile(by_six, 3, "--timeout", 1)
    for mobile in [
        processes.mobile(by_six, 4, "--key-file", "key"),
        processes.mobile(by_name, 4),
    ]:
        assert once_served(mobile)["delivered"] > 0
    keyless.finish(code=1)


def test_the_daemon_refuses_to_start(processes):
    address = processes.daemon().address
    assert "already in use" in processes.run("bs-daemon", "--listen", address, code=1)
    assert "--insecure" in processes.run("bs-daemon", "--listen", "0.0.0.0:0", code=2)
    (pool,) = processes.run("bs-daemon", "--check", "--json")["pools"]
    assert [pool[key] for key in ("n", "k", "l", "above_bound")] == [10, 5, 3, 0]


def test_metrics_watch_pcap_and_the_example_client(processes, tmp_path):
    name = 'a"b\\\n[red]\x1b[2J'
    config = SMALL.replace('"voice"', json.dumps(name))
    daemon = processes.daemon("--metrics", 0, "--pcap", "cell.pcap", config=config)
    port = daemon.address.rpartition(":")[2]
    example = [sys.executable, ROOT / "examples" / "minimal_client.py", "4", port, "60"]
    summary = json.loads(subprocess.check_output(example, timeout=60))
    assert summary["codes"] == [8, 11, 12]
    assert served_throughout(summary)

    watched = processes.mobile(daemon.address, 2)
    wait_for(lambda: frames_found(watched))
    view = processes.run("walsh-lab", "watch", "--server", daemon.address, "--seconds", 0.5)
    assert "\x1b" not in view
    assert [line.split()[0] for line in view.splitlines()[:-1] if "█" in line] == ["2"]

    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(daemon.logged("metrics")[0]["url"], timeout=30) as page:
        text = page.read().decode()
        families = text_string_to_metric_families(text)
        samples = {sample.name: sample for family in families for sample in family.samples}
    assert samples["walsh_attached"][1:3] == ({"pool": name}, 1)
    assert all(f'reason="{reason}"}} 0' in text for reason in ("rate", "full", "kernel", "busy"))
    assert (
        samples["walsh_signalling_bits_total"].value
        == 8 * samples["walsh_signalling_bytes_total"].value
    )
    assert samples["walsh_sent_total"].value > summary["delivered"]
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
    mobile = processes.mobile(daemon.address, 4)
    wait_for(lambda: frames_found(mobile) > 1)
    daemon.finish(signal.SIGTERM)
    recording = sigmf.sigmffile.fromfile(str(tmp_path / "air"))
    recording.validate()
    assert len(recording.read_samples()) == 15 * 24_576

    def offline(user, code=0):
        arguments = ["--recording", "air.sigmf-meta", "--user", user, "--json"]
        return processes.run("ms-client", *arguments, code=code)

    assert [(s["frames"], s["delivered"]) for s in map(offline, (4, 9))] == [(15, 15), (15, 0)]
    with (tmp_path / "air.sigmf-data").open("r+b") as data:
        data.write(bytes(4))
    assert "core:sha512" in offline(4, code=2)
    os.truncate(tmp_path / "air.sigmf-data", 100_000)
    assert "cut short" in offline(4, code=2)


@pytest.mark.long
def test_a_recording_with_a_gap_opens_after_a_kill(processes, tmp_path):
    meta, data = tmp_path / "air.sigmf-meta", tmp_path / "air.sigmf-data"
    daemon = processes.daemon(
        "--air", "chips", "--record", "air", config="[station]\nframe_ms = 40\n" + SMALL
    )
    processes.mobile(daemon.address, 4)
    wait_for(meta.exists)
    daemon.pause(0.2)
    wait_for(lambda: len(json.loads(meta.read_text())["captures"]) > 1)
    daemon.finish(signal.SIGKILL, -signal.SIGKILL)
    whole = data.stat().st_size // (4 * 24_576)
    recording = sigmf.sigmffile.fromfile(str(meta))
    recording.validate()
    assert recording.get_global_field("core:sample_rate") == 614_400
    first, later, *_ = recording.get_captures()
    frames_apart = later["walsh_pools:frame"] - first["walsh_pools:frame"]
    assert later["core:global_index"] == 24_576 * frames_apart > later["core:sample_start"]
    with data.open("ab") as file:
        file.write(bytes(1000))
    assert (
        processes.run("ms-client", "--recording", "air", "--user", 4, "--json")["frames"] == whole
    )


def unread_bytes(port):
    """Those waiting at the UDP socket on this port."""
    sockets = [line.split() for line in Path("/proc/net/udp").read_text().splitlines()[1:]]
    queues = [queue for _, local, _, _, queue, *_ in sockets if local.endswith(f":{port:04X}")]
    return int(queues[0].partition(":")[2], 16)


def test_the_summary_counts_what_the_kernel_dropped(processes):
    daemon = processes.daemon()
    target = resolve(daemon.address).sockaddr
    daemon.stop()
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
        for _ in range(10_000):
            sock.sendto(bytes(1400), target)
    daemon.process.send_signal(signal.SIGCONT)
    wait_for(lambda: daemon.logged("dropped_or_late"))
    wait_for(lambda: unread_bytes(target[1]) == 0)  # it reads a flood over several frames
    drops = daemon.finish(signal.SIGTERM)["drops"]
    assert drops["kernel"] > 0
    assert drops["kernel"] + drops["malformed"] == 10_000


def test_sighup_during_start_up_reloads_later(processes):
    daemon = processes.daemon()
    wait_for(lambda: "numpy" in Path(f"/proc/{daemon.process.pid}/maps").read_text())
    daemon.process.send_signal(signal.SIGHUP)
    wait_for(lambda: daemon.logged("reloaded"))
    assert daemon.finish(signal.SIGTERM)["frames"] > 0


@pytest.mark.parametrize("host", ["127.0.0.1", "::1"])
def test_a_pcap_is_private_and_its_checksums_are_right(tmp_path, host):
    (path := tmp_path / "old.pcap").touch(0o644)
    pcap = PcapWriter(path, 10**6)
    for size in (1, 2, 333):
        pcap.add(random.Random(size).randbytes(size), (host, 9500), (host, 40_000))
    pcap.close()
    assert path.stat().st_mode & 0o777 == 0o600
    need(shutil.which("tshark"), "tshark")
    tshark = ["tshark", "-r", path, "-o", "udp.check_checksum:TRUE", "-T", "fields"]
    assert subprocess.check_output([*tshark, "-e", "udp.checksum.status"]).split() == [b"1"] * 3


def test_a_hinted_cell_live_in_watch_and_in_the_dissector(processes, tmp_path):
    daemon = processes.daemon(
        "--scheme", "hinted:2", "--pcap", "cell.pcap", config=SMALL + "seed = 9"
    )
    mobile = processes.mobile(daemon.address, 4)
    wait_for(lambda: frames_found(mobile))
    view = processes.run("walsh-lab", "watch", "--server", daemon.address, "--seconds", 0.3)
    assert "hint 1" in view
    assert [line.count("·") + ("█" in line) for line in view.splitlines()[-11:-1]] == [2] * 10
    summary = mobile.finish(signal.SIGTERM)
    assert summary["decode_attempts"] == 2 * summary["frames"] > summary["delivered"] > 0
    daemon.finish(signal.SIGTERM)
    need(shutil.which("tshark"), "tshark")
    tshark = ["tshark", "-n", "-X", f"lua_script:{ROOT}/examples/walsh_pools.lua", "-T", "fields"]
    tshark += ["-r", tmp_path / "cell.pcap", "-e", "walsh.seed", "-e", "walsh.hint_table"]
    output = subprocess.check_output([*tshark, "-e", "walsh.malformed"], text=True)
    assert set(output.splitlines()) == {"\t\t", "9\t\t", "\t1\t"}


def test_a_socket_on_stdin_stops_it_and_the_summary_has_both_kinds_of_drop(processes, saved):
    saved(SMALL, "pools.toml")
    ours, theirs = socket.socketpair()
    with ours, theirs:
        flags = ["--listen", "127.0.0.1:0", "--stop-on-eof"]
        daemon = processes.start("bs-daemon", *flags, stdin=theirs)
        assert daemon.address
    summary = daemon.finish()
    assert "0 datagrams dropped on receipt, 0 on sending" in unwrapped(summary)
    assert summary.splitlines()[-1].startswith("Signalling: 0 bits a frame")
