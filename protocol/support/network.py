"""Addresses and UDP sockets, for the adapters around the cores."""

import errno
import ipaddress
import socket
import struct
import sys
from contextlib import suppress
from typing import Any, NamedTuple

from protocol.support.address import split_address
from protocol.support.errors import InputError, NotAvailable, quoted

_BUFFER_BYTES = 4 << 20
_LARGEST_READ = 65_535
_SO_MEMINFO, _UDP_SEGMENT, _UDP_GRO = 55, 103, 104


class NameServiceDown(InputError):
    """The name may be right."""


class Address(NamedTuple):
    family: socket.AddressFamily
    sockaddr: tuple[Any, ...]

    @property
    def loopback(self) -> bool:
        return ipaddress.ip_address(self.sockaddr[0]).is_loopback

    def __str__(self) -> str:
        host, port = self.sockaddr[:2]
        return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def resolve(text: str) -> Address:
    """Resolve HOST:PORT. A name with both families gives IPv4, at both ends alike."""
    host, port = split_address(text)
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
    except (OSError, ValueError) as error:
        may_pass = isinstance(error, socket.gaierror) and error.errno == socket.EAI_AGAIN
        kind = NameServiceDown if may_pass else InputError
        raise kind(f"cannot resolve the host in {quoted(text)}: {error}") from None
    family, _, _, _, sockaddr = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    if ipaddress.ip_address(sockaddr[0]).is_multicast:
        raise InputError(f"{quoted(text)} is a multicast address; the protocol is unicast")
    return Address(family, sockaddr)


def resolve_server(text: str) -> Address:
    address = resolve(text)
    if address.sockaddr[1] == 0:
        raise InputError(f"{quoted(text)}: give the port that the daemon logs when it starts")
    return address


def refusal_to_listen(what: str, error: OSError, rival: str = "daemon") -> Exception:
    """Another process may let go of a port, and an interface may yet come up."""
    if error.errno == errno.EADDRINUSE:
        return NotAvailable(f"{what}: the port is already in use; is another {rival} running?")
    if error.errno == errno.EADDRNOTAVAIL:
        return NotAvailable(f"{what}: no interface has that address, or it is not up yet")
    return InputError(f"{what}: {error.strerror}")


def udp_socket(family: socket.AddressFamily) -> socket.socket:
    """A non-blocking socket with buffers as large as the kernel allows, up to 4 MB."""
    sock = socket.socket(family, socket.SOCK_DGRAM)
    sock.setblocking(False)
    for option in (socket.SO_RCVBUF, socket.SO_SNDBUF):
        sock.setsockopt(socket.SOL_SOCKET, option, _BUFFER_BYTES)
    return sock


def kernel_drops(sock: socket.socket) -> int:
    """Datagrams that Linux dropped because this socket's receive buffer was full."""
    if sys.platform != "linux":
        return 0
    try:
        return int(struct.unpack("9I", sock.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, 36))[8])
    except (OSError, struct.error):
        return 0


def can_segment(sock: socket.socket) -> bool:
    """Return whether the kernel can cut one buffer into datagrams. Only Linux has that option."""
    try:
        return sys.platform == "linux" and sock.getsockopt(socket.IPPROTO_UDP, _UDP_SEGMENT) >= 0
    except OSError:
        return False


def segment_option(size: int) -> list[tuple[int, int, bytes]]:
    """For `sendmsg`: have Linux cut one buffer into datagrams of `size`."""
    return [(socket.IPPROTO_UDP, _UDP_SEGMENT, struct.pack("H", size))]


class Inbox:
    """Reads a client's socket, a datagram at a time until `accept_batches`."""

    __slots__ = ("batched", "sock")

    def __init__(self, sock: socket.socket) -> None:
        self.sock = sock
        self.batched = False

    def accept_batches(self) -> None:
        """Let Linux hand over the parts of a frame together. A single read then costs more."""
        if sys.platform != "linux":
            return
        with suppress(OSError):
            self.sock.setsockopt(socket.IPPROTO_UDP, _UDP_GRO, 1)
            self.batched = True

    def read(self) -> list[bytes]:
        """Return the next datagrams: none if the socket is empty, or no daemon is there."""
        try:
            if not self.batched:
                return [self.sock.recv(_LARGEST_READ)]
            data, options, _, _ = self.sock.recvmsg(_LARGEST_READ, 32)
        except OSError:
            return []
        if not options:
            return [data]
        (size,) = struct.unpack_from("i", options[0][2])
        return [data[start : start + size] for start in range(0, len(data), size)]
