"""The three commands, run as a user would run them."""

import json
import os
import socket
import subprocess
import sys
import time
from pathlib import Path
from signal import SIGCONT, SIGSTOP

import pytest

ROOT = Path(__file__).parents[2]
BIN = Path(sys.executable).parent
SMALL = '[[pool]]\nname = "voice"\nusers = "1-10"\ncodes = "8-12"\n'


def need(present, what):
    """Skip for want of a tool, except in CI, which installs them all."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not available")


def wait_for(condition, seconds=30):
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


def served_throughout(summary):
    """A mobile that always asks is sent every frame, from when its first demand arrives."""
    return 0 < summary["delivered"] == summary["frames"] - summary["frames_before_delivery"]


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

    def pause(self, seconds):
        """For at least so long."""
        self.process.send_signal(SIGSTOP)
        wait_for(lambda: "(stopped)" in Path(f"/proc/{self.process.pid}/status").read_text())
        time.sleep(seconds)
        self.process.send_signal(SIGCONT)

    def finish(self, signal=None, code=0):
        if signal:
            self.process.send_signal(signal)
        output, _ = self.process.communicate(timeout=120)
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
