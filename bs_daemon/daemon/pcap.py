"""A pcap file of the daemon's datagrams, with made-up IP and UDP headers. It needs no root."""

import ipaddress
import os
import stat
import struct
import time
from functools import lru_cache
from pathlib import Path
from typing import Any

from bs_daemon.daemon.background_writer import BackgroundWriter

_NANOSECOND_MAGIC = 0xA1B23C4D
_LINKTYPE_RAW = 101
_UDP = 17
_QUEUE_BYTES = 32 << 20


class PcapWriter:
    def __init__(self, path: Path, most_bytes: int) -> None:
        self.path = path
        self._room = most_bytes
        self._fd = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600)
        if stat.S_ISREG(os.fstat(self._fd).st_mode):
            os.fchmod(self._fd, 0o600)  # it holds tokens, and may have been there before
        self.writer = BackgroundWriter(self._fd, _QUEUE_BYTES)
        self.writer.put(
            struct.pack("<IHHiIII", _NANOSECOND_MAGIC, 2, 4, 0, 0, 65535, _LINKTYPE_RAW)
        )

    @property
    def full(self) -> bool:
        return self._room <= 0

    def add(self, datagram: bytes, source: Any, target: Any) -> None:
        if self.full:
            return
        udp = struct.pack(">HHHH", source[1], target[1], 8 + len(datagram), 0) + datagram
        header, ends = _ip_header(source[0], target[0], len(udp))
        checksum = _checksum(ends + struct.pack(">HH", _UDP, len(udp)) + udp) or 0xFFFF
        packet = header + udp[:6] + checksum.to_bytes(2) + datagram
        stamp = divmod(time.time_ns(), 1_000_000_000)
        record = struct.pack("<IIII", *stamp, len(packet), len(packet)) + packet
        self._room -= len(record)
        self.writer.put(record)

    def close(self) -> None:
        self.writer.close(5.0)
        os.close(self._fd)


@lru_cache(maxsize=1024)
def _ip_header(source: str, target: str, length: int) -> tuple[bytes, bytes]:
    """Return the IP header, and its two addresses, which the UDP checksum covers too."""
    ends = ipaddress.ip_address(source).packed + ipaddress.ip_address(target).packed
    if ":" in source:
        return struct.pack(">IHBB", 6 << 28, length, _UDP, 64) + ends, ends
    header = struct.pack(">BBHIBBH", 0x45, 0, 20 + length, 0, 64, _UDP, 0) + ends
    return header[:10] + _checksum(header).to_bytes(2) + header[12:], ends


def _checksum(data: bytes) -> int:
    """The Internet checksum: a sum of 16-bit words with end-around carry is one modulo 0xFFFF."""
    return -int.from_bytes(data + bytes(len(data) % 2)) % 0xFFFF
