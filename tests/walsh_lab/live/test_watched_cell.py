"""What `watch` keeps of a daemon that changes, and the commands that it offers."""

import subprocess
from pathlib import Path
from signal import SIGHUP, SIGTERM

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ms_client.run.runner import Runner
from processes import ROOT, SMALL, free_address, wait_for
from protocol.support.keys import load_key
from protocol.support.network import resolve_server
from screens import unwrapped
from walsh_lab.live.follower import Follower
from walsh_lab.live.offered_commands import key_file_for_others, shell_lines
from walsh_lab.live.terminal_view import Watch


@given(st.lists(st.text("ab/ '\"$\\*[-", max_size=50), min_size=1, max_size=5), st.integers(20, 80))
def test_a_shell_reads_the_lines_as_the_same_words(words, width):
    lines = shell_lines(["printf", "%s\\n", *words], width)
    assert max(map(len, lines)) <= width
    assert subprocess.check_output(["sh", "-c", "\n".join(lines)], text=True).splitlines() == words


@pytest.mark.parametrize("source", [None, Path("/dev/null")])
def test_a_key_from_no_plain_file_can_be_read_only_while_watch_runs(source):
    with key_file_for_others(source, b"sixteen letters!") as path:
        assert load_key(path) == load_key(path) == b"sixteen letters!"
    assert not path.exists()


def test_the_terminal_tells_what_happened_and_shows_only_the_present_cell(processes):
    address = free_address()
    view = Watch(None, [], address)
    with Runner(resolve_server(address)) as runner:
        follower = Follower(runner, view, None)

        def screen_with(text):
            def screen():
                follower.listen(0.05)
                shown = view.render(80, 40, "").plain
                return text in unwrapped(shown) and shown

            return wait_for(screen)

        daemon = processes.daemon("--scheme", "bitmap", listen=address)
        screen_with("No mobile is attached")
        (processes.folder / "pools.toml").write_text(SMALL.replace("1-10", "1-12"))
        daemon.process.send_signal(SIGHUP)
        wait_for(lambda: screen_with("12 users") and view.totals["frames"])
        assert view.totals["signalling_bits"] == 12 * view.totals["frames"]

        daemon.finish(SIGTERM)
        assert "voice" not in screen_with("stopped answering")

        plugin = ["--plugin", ROOT / "examples" / "two_hashes.py", "--scheme", "two-hashes"]
        daemon = processes.daemon(*plugin, listen=address)
        assert "voice" not in screen_with("cannot be followed: the daemon runs")
        daemon.finish(SIGTERM)

        processes.daemon(listen=address)
        shown = screen_with("restarted, with pool 'voice' changed")
        assert ("10 users" in shown, view.totals["signalling_bits"]) == (True, 0)
        assert max(map(len, shown.splitlines())) <= 80
