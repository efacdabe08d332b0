"""`make test-wheel`: build the wheel on the newest Python, audit it, and run it on the oldest.

Everything happens in a temporary folder, so the checkout is left as it is.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.request import ProxyHandler, build_opener

ROOT = Path(__file__).parents[2]
OLDEST, A_LATER_ONE = (3, 11), (3, 13)
PACKAGES = ("protocol", "bs_daemon", "ms_client", "walsh_lab")
FILES = ("pyproject.toml", "setup.py", "MANIFEST.in", "README.md")
# Only CPython with the GIL has the stable ABI.
_ASK_VERSION = """
import sys, sysconfig
assert sys.implementation.name == "cpython" and not sysconfig.get_config_var("Py_GIL_DISABLED")
print(*sys.version_info[:3])
"""


def version_of(python):
    """None if it does not run, as with a pyenv shim for a version that is not selected."""
    try:
        answer = subprocess.run([python, "-c", _ASK_VERSION], capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return None
    return tuple(map(int, answer.stdout.split()))


def pythons_at_hand():
    """By version, those on PATH and those of pyenv."""
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    folders = [*map(Path, os.get_exec_path()), *sorted(pyenv.glob("versions/*/bin"))]
    found = {}
    for folder in folders:
        for python in folder.glob("python3*"):
            if re.fullmatch(r"python3(\.\d+)?", python.name) and (version := version_of(python)):
                found[version] = python
    return found


def choose(build_python, run_python):
    """The Python that builds the wheel, and the one that runs it."""
    for python in filter(None, (build_python, run_python)):
        if not version_of(python):
            sys.exit(f"{python} does not run, or is not a CPython with the GIL.")
    found = {} if build_python and run_python else pythons_at_hand()
    newer = [version for version in found if version[:2] > OLDEST]
    oldest = [version for version in found if version[:2] == OLDEST]
    if not build_python and not newer:
        sys.exit("No Python after 3.11 was found. Name one: make test-wheel BUILD_PYTHON=PATH")
    if not run_python and not oldest:
        sys.exit("Python 3.11 was not found. Name it: make test-wheel RUN_PYTHON=PATH")
    return build_python or found[max(newer)], run_python or found[max(oldest)]


def missing_versions():
    """Those to install, for `choose` to succeed."""
    at_hand = {version[:2] for version in pythons_at_hand()}
    missing = [] if OLDEST in at_hand else [OLDEST]
    if not any(version > OLDEST for version in at_hand):
        missing.append(A_LATER_ONE)
    return [f"{major}.{minor}" for major, minor in missing]


def run(*command, cwd=None):
    # These would put the checkout in the wheel's place, or turn the kernels or the checks off.
    hidden = ("PYTHONPATH", "WALSH_POOLS_PLAIN", "PYTHONOPTIMIZE")
    environment = {name: value for name, value in os.environ.items() if name not in hidden}
    if code := subprocess.run(command, cwd=cwd, env=environment).returncode:
        sys.exit(f"This failed with exit code {code}: {' '.join(map(str, command))}")


def build(python, folder):
    source, tools = folder / "source", folder / "build" / "bin"
    for package in PACKAGES:
        built = shutil.ignore_patterns("*.so", "__pycache__")
        shutil.copytree(ROOT / package, source / package, ignore=built)
    for name in FILES:
        shutil.copy(ROOT / name, source)
    run(python, "-m", "venv", tools.parent)
    run(tools / "pip", "install", "-q", "abi3audit")
    run(tools / "pip", "wheel", "-q", "--no-deps", "--wheel-dir", folder, source)
    (wheel,) = folder.glob("*.whl")
    run(tools / "abi3audit", "--strict", "--summary", wheel)
    return wheel


def try_out(python, wheel, folder):
    tools = folder / "run" / "bin"
    run(python, "-m", "venv", tools.parent)
    run(tools / "pip", "install", "-q", "--no-compile", wheel)
    run(tools / "python", "-I", Path(__file__).with_name("kernel_calls.py").absolute(), cwd=folder)
    compare = [tools / "walsh-lab", "compare", "--workers", "1"]
    run(*compare, "--frames", "300", cwd=folder)
    run(*compare, "--frames", "5", "--air", "chips", "--scheme", "pooled-blind", cwd=folder)
    check_page(tools / "walsh-lab", folder)


def check_page(walsh_lab, folder):
    """`play` must serve each of the page's files from the wheel."""
    command = [walsh_lab, "play", "--no-browser", "--seconds", "120"]
    direct = build_opener(ProxyHandler({}))
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as play:
        try:
            url = play.stdout.readline().strip()
            for file in (ROOT / "walsh_lab/live/web/page").iterdir():
                if direct.open(url + file.name).read() != file.read_bytes():
                    sys.exit(f"The wheel's {file.name} is not the checkout's.")
        finally:
            play.terminate()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--build-python", help="Default: the newest that is found.")
    parser.add_argument("--run-python", help="Default: Python 3.11.")
    parser.add_argument("--list-missing", action="store_true", help="Name the Pythons to install.")
    arguments = parser.parse_args()
    if arguments.list_missing:
        print(*missing_versions())
        return
    builder, runner = choose(arguments.build_python, arguments.run_python)
    print(f"Building with {builder}, and running with {runner}.", flush=True)
    with TemporaryDirectory(prefix="walsh-wheel-") as folder:
        try_out(runner, build(builder, Path(folder)), Path(folder))
    print("The wheel works.")


if __name__ == "__main__":
    main()
