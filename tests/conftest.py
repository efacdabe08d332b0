import os
import signal

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.pop("WALSH_POOLS_KEY", None)

import pytest
from hypothesis import settings

from processes import Processes, need
from protocol.support.kernels import is_built

# They need Playwright, which only `make test-page` installs. It names them, and so runs them.
collect_ignore_glob = ["walsh_lab/live/*_check.py"]

# A shell's background job ignores SIGINT, and the commands under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("quick")


def pytest_runtest_setup(item):
    if item.get_closest_marker("kernel"):
        kernels = (
            "protocol.air._kernel",
            "protocol.frame._slots",
            "protocol.schemes._picks",
            "bs_daemon.station._pool",
        )
        need(all(map(is_built, kernels)), "a C kernel")


@pytest.fixture
def processes(tmp_path):
    """Starts the commands as real processes, and ends whichever are left."""
    started = Processes(tmp_path)
    yield started
    started.end_all()


@pytest.fixture
def saved(tmp_path):
    def save(content, name="file"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save
