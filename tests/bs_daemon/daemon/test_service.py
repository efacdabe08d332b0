"""The daemon on a host with several addresses, and its exit status under systemd.

Each case has a private network namespace, so that a wildcard address is only loopback.
"""

import json
import re
import socket
import subprocess
import sys

import pytest

from processes import BIN, ROOT, SMALL, need

PRIVATE = ["unshare", "--map-root-user", "--net", sys.executable]
PRIVATE.append(ROOT / "tests" / "helpers" / "in_namespace.py")
# Each client asks another address than the first. The crowd is large enough for `sendmmsg`, and
# chips are sent in parts.
CELL = """
import json, signal, sys
from pathlib import Path
from processes import Processes, once_served, with_frames_of, kept_up, FRAME_MS

processes, config = Processes(Path.cwd()), '[[pool]]\\nusers = "1-20"\\ncodes = "8-12"'
try:
    for frame_ms in FRAME_MS:
        flags = ["--insecure", "--air", sys.argv[2], "--pcap", "cell.pcap"]
        config = with_frames_of(frame_ms, config)
        daemon = processes.daemon(*flags, listen=sys.argv[1], config=config)
        port = daemon.address.rpartition(":")[2]
        mobile = once_served(processes.mobile(f"127.0.0.2:{port}", 20))
        flags = ["--server", f"127.0.0.3:{port}", "--users", 18, "--seconds", frame_ms / 100]
        load = processes.run("walsh-lab", "load", *flags, "--json")
        daemon.finish(signal.SIGTERM)
        if kept_up(load):
            break
    print(json.dumps([mobile, load]))
finally:
    processes.end_all()
"""


@pytest.fixture
def privately(tmp_path):
    def run(*command):
        options = {"cwd": tmp_path, "capture_output": True, "text": True, "timeout": 900}
        return subprocess.run([*PRIVATE, *map(str, command)], **options)

    need(run(sys.executable, "-c", "").returncode == 0, "a private network namespace")
    return run


@pytest.mark.parametrize(
    ("listen", "air"), [("0.0.0.0:0", "codes"), ("0.0.0.0:0", "chips"), ("[::]:0", "codes")]
)
@pytest.mark.long
def test_it_answers_from_the_address_that_was_asked(privately, tmp_path, listen, air):
    helpers = f"import sys; sys.path.insert(0, {str(ROOT / 'tests' / 'helpers')!r})"
    ran = privately(sys.executable, "-c", helpers + CELL, listen, air)
    assert ran.returncode == 0, ran.stderr
    mobile, load = json.loads(ran.stdout)
    assert mobile["delivered"] > 0
    assert (load["attached"], load["mobile_frames"]) == (18, 18 * 10)
    assert socket.inet_aton("127.0.0.3") in (tmp_path / "cell.pcap").read_bytes()


def test_an_address_that_is_not_up_may_be_retried(privately, saved):
    saved(SMALL, "pools.toml")
    ran = privately(BIN / "bs-daemon", "--listen", "192.0.2.1:9500", "--insecure", "--seconds", 1)
    assert ran.returncode == 1
    assert "no interface has that address, or it is not up yet" in ran.stderr


def test_a_metrics_port_in_use_may_be_retried_and_a_bad_config_may_not(processes):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        daemon = processes.daemon("--metrics", taken.getsockname()[1])
        daemon.finish(code=1)
    assert "already in use" in daemon.stderr
    processes.daemon(config="oops").finish(code=2)
    unit = (ROOT / "examples" / "walsh-pools@.service").read_text()
    assert re.findall(r"RestartPreventExitStatus=(.*)", unit) == ["2"]
