"""The loopback address that this host has. Some containers have only IPv6."""

import socket
from contextlib import suppress

from protocol.support.errors import RunError
from protocol.support.network import Address

_HOSTS = {socket.AF_INET: "127.0.0.1", socket.AF_INET6: "::1"}


def free_loopback(preferred: socket.AddressFamily = socket.AF_INET) -> Address:
    """An address with port 0, of the preferred family if the host has it, or else of the other."""
    for family in sorted(_HOSTS, key=lambda family: family != preferred):
        address = Address(family, (_HOSTS[family], 0))
        with suppress(OSError), socket.socket(family, socket.SOCK_DGRAM) as sock:
            sock.bind(address.sockaddr)
            # Linux can let a socket bind to an address that it has no route to.
            sock.connect(sock.getsockname())
            return address
    raise RunError("neither 127.0.0.1 nor ::1 can be used; is the loopback interface up?")
