"""A daemon in a process of its own, on a free loopback port."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from bs_daemon.cell.settings import Settings, parse_settings
from bs_daemon.cell.variant_settings import spelled_out
from protocol.plugins import LOADED
from protocol.schemes import BUILT_IN, SCHEMES
from protocol.support import limits
from protocol.support.errors import RunError, warn
from protocol.support.keys import KEY_VARIABLE
from protocol.support.live import check_can_run_live
from protocol.support.network import Address, resolve
from walsh_lab.load.loopback import free_loopback
from walsh_lab.parallel import stopping

_START_PATIENCE_S = 300  # a large table file is verified first


@contextmanager
def own_daemon(settings: Settings, key: bytes | None = None) -> Iterator[Address]:
    """Start a daemon and give its address. It stops when its stdin closes, so it ends with us."""
    check_can_run_live()
    environment = {name: value for name, value in os.environ.items() if name != KEY_VARIABLE}
    if key:
        environment[KEY_VARIABLE] = os.fsdecode(key)
    with TemporaryDirectory(prefix="walsh-lab-") as folder:
        config, log = Path(folder, "pools.toml"), Path(folder, "daemon.log")
        config.write_text(_config(settings, Path(folder)), encoding="utf-8")
        # -P: the user's working directory may hold a folder named like one of our packages.
        command: list[str | Path] = [sys.executable, "-P", "-m", "bs_daemon"]
        command += ["--pool-config", config, "--stop-on-eof"]
        for plugin in _plugins(settings, Path(folder)):
            command += ["--plugin", plugin]
        with log.open("wb") as log_file:
            process = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=log_file,
                env=environment,
                start_new_session=True,  # Ctrl-C is for us, and we still need it for a moment
            )
        try:
            yield _wait_for_address(process, log)
            if process.poll():  # the run has seen only that it fell silent
                lines = log.read_text("utf-8", "replace").splitlines()
                if lines and not lines[-1].startswith("{"):
                    warn(lines[-1])
        finally:
            try:
                process.communicate(timeout=5)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()


def _plugins(settings: Settings, folder: Path) -> list[Path]:
    """The plugin files loaded here, and one more if the calling program registered the scheme."""
    name = spelled_out(settings).station.scheme
    if name in BUILT_IN or any(name in names for names in LOADED.values()):
        return list(LOADED)
    import cloudpickle

    plugin = folder / "registered_scheme.py"
    plugin.write_text(
        f"import pickle, sys, protocol\nsys.path += {sys.path!r}\n"
        f"protocol.SCHEMES[{name!r}] = pickle.loads({cloudpickle.dumps(SCHEMES[name])!r})\n",
        encoding="utf-8",
    )
    return [*LOADED, plugin]


def _config(settings: Settings, folder: Path) -> str:
    """The daemon's TOML. Table files go by links, since TOML can spell only UTF-8 names."""
    document = spelled_out(settings).changed(listen=str(free_loopback())).document()
    document["station"].setdefault("max_datagram", limits.MAX_DATAGRAM)  # loopback takes it whole
    for index, pool in enumerate(document["pool"]):
        if "table" in pool:
            (folder / f"table-{index}").symlink_to(Path(pool["table"]).absolute())
            pool["table"] = f"table-{index}"
    return parse_settings(document, folder=folder).to_toml()


def _wait_for_address(process: subprocess.Popen[bytes], log: Path) -> Address:
    deadline = time.monotonic() + _START_PATIENCE_S
    while process.poll() is None and time.monotonic() < deadline:
        if stopping.is_set():
            raise KeyboardInterrupt
        for line in log.read_text("utf-8", "replace").split("\n")[:-1]:
            if '"event": "listening"' in line:
                return resolve(json.loads(line)["address"])
        time.sleep(0.02)
    raise RunError(f"the daemon did not start: {log.read_text('utf-8', 'replace').strip()[-500:]}")
