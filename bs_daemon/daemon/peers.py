"""Who sent a datagram, and from which of the host's addresses to answer.

A socket on 0.0.0.0 or [::] would answer from whichever address routing picks, and a client that
asked another would drop the answer. So there, a peer includes the address that it asked.
"""

import ipaddress
import socket
from typing import Any, NamedTuple

from protocol.support import limits

_IP_PKTINFO = 8  # Linux's; Python names it only from 3.12
_OPTION_BYTES = 64
Option = tuple[int, int, bytes]  # as `sendmsg` takes it


class Asked(NamedTuple):
    """A peer of a wildcard socket."""

    sender: Any
    family: socket.AddressFamily
    host: bytes  # ours, packed

    @property
    def option(self) -> Option:
        """The option that sends from our address. It names no interface, so routing picks that."""
        if self.family == socket.AF_INET:
            return socket.IPPROTO_IP, _IP_PKTINFO, bytes(4) + self.host + bytes(4)
        return socket.IPPROTO_IPV6, socket.IPV6_PKTINFO, self.host + bytes(4)


def route_to(peer: Any) -> tuple[Any, list[Option]]:
    """Its socket address, and the options with which to send to it."""
    return (peer.sender, [peer.option]) if type(peer) is Asked else (peer, [])


class Peers:
    def __init__(self, sock: socket.socket) -> None:
        self._sock, self._own = sock, sock.getsockname()
        self._is_wildcard = ipaddress.ip_address(self._own[0]).is_unspecified
        if self._is_wildcard and sock.family == socket.AF_INET:
            sock.setsockopt(socket.IPPROTO_IP, _IP_PKTINFO, 1)
        elif self._is_wildcard:
            sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVPKTINFO, 1)

    def receive(self) -> tuple[bytes, Any]:
        """A datagram and its peer. It raises `OSError` if there is none."""
        if not self._is_wildcard:
            return self._sock.recvfrom(limits.MAX_REQUEST_BYTES + 1)
        datagram, options, _, sender = self._sock.recvmsg(
            limits.MAX_REQUEST_BYTES + 1, _OPTION_BYTES
        )
        if not options:  # it arrived before the option was set
            return datagram, sender
        family, info = self._sock.family, options[0][2]
        return datagram, Asked(sender, family, info[4:8] if family == socket.AF_INET else info[:16])

    def ends(self, peer: Any) -> tuple[Any, Any]:
        """Its socket address and ours."""
        if type(peer) is not Asked:
            return peer, self._own
        return peer.sender, (socket.inet_ntop(peer.family, peer.host), self._own[1])
