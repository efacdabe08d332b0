"""The same datagrams to many addresses, in as few system calls as Linux allows.

Whatever a fast way cannot send falls back on plain `sendto`.
"""

import ctypes
import socket
import struct
import sys
from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import Any

from bs_daemon.daemon.peers import Asked, Option, route_to
from protocol.support.network import can_segment, segment_option

_MANY_ADDRESSES = 16
_MANY_PARTS = 3
_ADDRESSES_KEPT = 4096  # more than one core can feed in 20 ms


class _Buffer(ctypes.Structure):
    """struct iovec"""

    _fields_ = (("data", ctypes.c_char_p), ("length", ctypes.c_size_t))


class _Header(ctypes.Structure):
    """struct msghdr"""

    _fields_ = (
        ("name", ctypes.c_char_p),
        ("name_length", ctypes.c_uint32),
        ("buffers", ctypes.POINTER(_Buffer)),
        ("buffer_count", ctypes.c_size_t),
        ("options", ctypes.c_char_p),
        ("options_length", ctypes.c_size_t),
        ("flags", ctypes.c_int),
    )


class _Message(ctypes.Structure):
    """struct mmsghdr"""

    _fields_ = (("header", _Header), ("sent", ctypes.c_uint))


_sendmmsg = ctypes.CDLL(None).sendmmsg if sys.platform == "linux" else None


class Sender:
    def __init__(self, sock: socket.socket) -> None:
        self._sock, self._can_segment = sock, can_segment(sock)
        self._buffer = _Buffer()
        self._header = lru_cache(maxsize=_ADDRESSES_KEPT)(self._make_header)

    def send(self, datagrams: Sequence[bytes], addresses: Collection[Any]) -> int:
        """Send each datagram to each address, and return how many the socket would not take."""
        if len(datagrams) >= _MANY_PARTS and self._can_segment:
            return self._one_by_one(datagrams, self._all_parts_at_once(datagrams, addresses))
        if len(addresses) >= _MANY_ADDRESSES and _sendmmsg:
            listed = tuple(addresses)
            return sum(self._one_by_one([d], self._to_all_at_once(d, listed)) for d in datagrams)
        return self._one_by_one(datagrams, addresses)

    def _one_by_one(self, datagrams: Sequence[bytes], addresses: Collection[Any]) -> int:
        dropped = 0
        for address in addresses:
            for datagram in datagrams:
                try:
                    if type(address) is Asked:
                        self._sock.sendmsg([datagram], [address.option], 0, address.sender)
                    else:
                        self._sock.sendto(datagram, address)
                except OSError:
                    dropped += 1
        return dropped

    def _all_parts_at_once(
        self, datagrams: Sequence[bytes], addresses: Collection[Any]
    ) -> Collection[Any]:
        """Send with one call for each address, and return the addresses that are left."""
        size, whole = len(datagrams[0]), [b"".join(datagrams)]
        if len(datagrams[-1]) > size or any(len(datagram) != size for datagram in datagrams[:-1]):
            return addresses
        option, left = segment_option(size), []
        for address in addresses:
            target, options = route_to(address)
            try:
                self._sock.sendmsg(whole, option + options, 0, target)
            except OSError:
                left.append(address)
        return left

    def _to_all_at_once(self, datagram: bytes, addresses: tuple[Any, ...]) -> tuple[Any, ...]:
        """Send with one call for all addresses, and return those that are left."""
        assert _sendmmsg
        self._buffer.data, self._buffer.length = datagram, len(datagram)
        # The list keeps each header, and so the bytes that it points to, alive for the call.
        headers = list(map(self._header, addresses))
        array = ctypes.create_string_buffer(b"".join([packed for packed, _ in headers]))
        return addresses[max(0, _sendmmsg(self._sock.fileno(), array, len(addresses), 0)) :]

    def _make_header(self, peer: Any) -> tuple[bytes, tuple[bytes, bytes]]:
        family, (address, options) = self._sock.family, route_to(peer)
        host = socket.inet_pton(family, address[0].partition("%")[0])
        name = struct.pack("H", family) + address[1].to_bytes(2)
        if family == socket.AF_INET:
            name += host + bytes(8)
        else:
            name += address[2].to_bytes(4) + host + struct.pack("I", address[3])
        packed = b"".join(map(_packed_option, options))
        buffer = ctypes.pointer(self._buffer)
        message = _Message(_Header(name, len(name), buffer, 1, packed, len(packed)))
        return bytes(message), (name, packed)


def _packed_option(option: Option) -> bytes:
    """struct cmsghdr, and its data"""
    level, kind, data = option
    header = struct.pack("Nii", socket.CMSG_LEN(len(data)), level, kind)
    return (header + data).ljust(socket.CMSG_SPACE(len(data)), b"\0")
