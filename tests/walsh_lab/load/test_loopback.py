"""The load test on a host whose loopback has only one family."""

import errno
import socket
from contextlib import ExitStack

import pytest

import walsh_lab as lab
from processes import FRAME_MS, kept_up
from walsh_lab.load.bare_send import BareSend
from walsh_lab.load.coordinator import run_load
from walsh_lab.load.loopback import free_loopback
from walsh_lab.load.options import LoadOptions
from walsh_lab.load.own_daemon import own_daemon


@pytest.fixture
def take_away(monkeypatch):
    def without(*families):
        bind = socket.socket.bind

        def refuse(sock, address):
            if sock.family in families:
                raise OSError(errno.EADDRNOTAVAIL, "Cannot assign requested address")
            bind(sock, address)

        monkeypatch.setattr(socket.socket, "bind", refuse)

    return without


@pytest.mark.long
def test_a_load_test_runs_on_ipv6_alone(take_away):
    if free_loopback(socket.AF_INET6).family != socket.AF_INET6:
        pytest.skip("this host has no IPv6 loopback")
    take_away(socket.AF_INET)
    for frame_ms in FRAME_MS:
        with own_daemon(lab.cell_of([(10, 5)]).changed(frame_ms=frame_ms)) as address:
            assert str(address).startswith("[::1]:")
            result = run_load(address, LoadOptions(seconds=15 * frame_ms / 1000, processes=1))
        result = result.document()
        if kept_up(result):
            break
    assert result["delivered"] == result["sent"] > 0


def test_the_yardstick_falls_back_to_the_family_that_there_is(take_away):
    assert str(free_loopback()) == "127.0.0.1:0"
    take_away(socket.AF_INET6)
    with ExitStack() as stack:
        bare = BareSend(2, stack, socket.AF_INET6)
        bare.sample(100)
    assert bare.ns_per_datagram is not None


def test_a_host_without_loopback_is_told_so(take_away):
    take_away(socket.AF_INET, socket.AF_INET6)
    with pytest.raises(lab.RunError, match="loopback interface"):
        free_loopback()
