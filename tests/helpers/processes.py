"""The three commands, run as a user would run them."""

import json
import os
import socket
import subprocess
import sys
import time
import tomllib
from pathlib import Path
from signal import SIGCONT, SIGSTOP, SIGTERM

import pytest
import tomli_w

ROOT = Path(__file__).parents[2]
BIN = Path(sys.executable).parent
SMALL = '[[pool]]\nname = "voice"\nusers = "1-10"\ncodes = "8-12"\n'
STANDARD = '[[pool]]\nusers = "1-110"\ncodes = "8-31, 33-63"\n'
FRAME_MS = (20, 80, 320, 1000)
_FELL_BEHIND = (
    *("skipped_frames", "skipped_mobile_frames", "unscored_frames", "late_plans", "kernel_drops"),
)


def need(present, what):
    """Skip for want of a tool, except in CI, which installs them all."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not available")


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)
    return found


def lab(processes, *arguments, **options):
    return processes.run("walsh-lab", *arguments, **options)


def monitoring(mobile, times=1):
    wait_for(lambda: mobile.stderr.count("monitoring") >= times)


def frames_found(mobile):
    return mobile.stderr.count(": found")


def once_served(mobile):
    """Its summary, when it has been served for a while, however long that took."""
    wait_for(lambda: frames_found(mobile))
    return mobile.finish(SIGTERM)


def kept_up(result):
    """Whether a load test, of one scheme or several, saw every frame and asked in time."""
    runs = result["schemes"].values() if "schemes" in result else [result]
    return not any(run[key] for run in runs for key in _FELL_BEHIND)


def with_frames_of(frame_ms, config):
    document = tomllib.loads(config)
    document["station"] = document.get("station", {}) | {"frame_ms": frame_ms}
    return tomli_w.dumps(document)


def served_throughout(summary):
    """A mobile that always asks is sent every frame, from when its first demand arrives."""
    return 0 < summary["delivered"] == summary["frames"] - summary["frames_before_delivery"]


def cpu_seconds(running):
    fields = Path(f"/proc/{running.process.pid}/stat").read_text().split()
    return int(fields[13]) / os.sysconf("SC_CLK_TCK")


def free_address():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
        sock.bind(("127.0.0.1", 0))
        return f"127.0.0.1:{sock.getsockname()[1]}"


class Running:
    def __init__(self, process, errors):
        self.process, self._errors = process, errors

    @property
    def stderr(self):
        return self._errors.read_text()

    def logged(self, event):
        lines = [json.loads(line) for line in self.stderr.split("\n")[:-1] if line[:1] == "{"]
        return [line for line in lines if line["event"] == event]

    @property
    def address(self):
        return wait_for(lambda: self.logged("listening"))[0]["address"]

    def stop(self):
        self.process.send_signal(SIGSTOP)
        wait_for(lambda: "(stopped)" in Path(f"/proc/{self.process.pid}/status").read_text())

    def pause(self, seconds):
        """For at least so long."""
        self.stop()
        time.sleep(seconds)
        self.process.send_signal(SIGCONT)

    def finish(self, signal=None, code=0):
        if signal:
            self.process.send_signal(signal)
        output, _ = self.process.communicate(timeout=600)
        assert "Traceback" not in self.stderr
        assert self.process.returncode == code, self.stderr
        return json.loads(output) if output.startswith("{") else output


class Processes:
    def __init__(self, folder):
        self.folder = folder
        self._started = []

    def start(self, command, *arguments, **options):
        errors = self.folder / f"stderr-{len(self._started)}"
        with errors.open("w") as file:
            options = {"stdout": subprocess.PIPE, "stderr": file, "text": True} | options
            process = subprocess.Popen(
                [BIN / command, *map(str, arguments)], cwd=self.folder, **options
            )
        self._started.append(process)
        return Running(process, errors)

    def run(self, command, *arguments, code=0, **options):
        """The JSON or text that it printed, or failing that its message."""
        running = self.start(command, *arguments, **options)
        return running.finish(code=code) or running.stderr

    def daemon(self, *arguments, config=SMALL, listen="127.0.0.1:0", **options):
        (self.folder / "pools.toml").write_text(config)
        return self.start("bs-daemon", "--listen", listen, "--json", *arguments, **options)

    def load(self, config, frames, *arguments, **options):
        """A load test whose counts do not depend on the machine's speed.

        A run that says that it fell behind is made again with longer frames.
        """
        for frame_ms in FRAME_MS:
            (self.folder / "load.toml").write_text(with_frames_of(frame_ms, config))
            flags = ["--pool-config", "load.toml", "--seconds", frames * frame_ms / 1000, "--json"]
            if kept_up(result := self.run("walsh-lab", "load", *flags, *arguments, **options)):
                return result
        pytest.fail(f"it fell behind even with frames of a second: {result}")

    def daemon_with_load(self, config, daemon_flags, frames, *arguments):
        """As `load`, against a daemon that is left running. It gives both."""
        for frame_ms in FRAME_MS:
            daemon = self.daemon(*daemon_flags, config=with_frames_of(frame_ms, config))
            flags = ["--server", daemon.address, "--seconds", frames * frame_ms / 1000, "--json"]
            if kept_up(result := self.run("walsh-lab", "load", *flags, *arguments)):
                return daemon, result
            daemon.finish(SIGTERM)
        pytest.fail(f"it fell behind even with frames of a second: {result}")

    def mobile(self, address, user, *arguments):
        return self.start(
            "ms-client", "--server", address, "--user", user, "--activity", 1, "--json", *arguments
        )

    def end_all(self):
        for process in self._started:
            process.kill()
            process.wait()
            for stream in (process.stdin, process.stdout, process.stderr):
                if stream:
                    stream.close()
