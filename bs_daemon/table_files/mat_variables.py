"""The variables of a MATLAB file, listed one by one so that an object cannot hide the others."""

import io
import struct
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

from protocol.support import limits

_HEADER, _COMPRESSED, _OBJECT = 128, 15, 17
_START = 4096  # bytes of a variable, which hold its class and name
_PIECE = 1 << 14


class Variable(NamedTuple):
    name: str
    shape: tuple[int, ...]
    kind: str
    file: bytes  # a .mat file from which SciPy can load it

    def load(self) -> Any:
        from scipy.io import loadmat

        return loadmat(io.BytesIO(self.file), variable_names=[self.name])[self.name]


def variables_of(data: bytes) -> Iterator[Variable]:
    from scipy.io import whosmat

    if not data.startswith(b"MATLAB"):  # version 4 has no objects
        for name, shape, class_name in whosmat(io.BytesIO(data)):
            yield Variable(name, shape, class_name, data)
        return
    order = _byte_order(data)
    for kind, element in _elements(data):
        start = bytes(element[:_START])
        if kind == _COMPRESSED:
            start = zlib.decompressobj().decompress(start[8:], _START)
        if struct.unpack_from(order + "I", start, 16)[0] & 0xFF == _OBJECT:
            name, _, class_name = _texts(start, order)
            yield Variable(name, (), class_name, b"")
            continue
        file = data[:_HEADER] + element
        for name, shape, class_name in whosmat(io.BytesIO(file)):
            if name != "__function_workspace__":  # where MATLAB keeps its objects' contents
                yield Variable(name, shape, class_name, file)


def unpacked_size(data: bytes) -> int:
    """Return the file's size when unpacked. The count stops once it is past the limit."""
    if not data.startswith(b"MATLAB"):
        return len(data)
    size = 0
    for kind, element in _elements(data):
        if kind != _COMPRESSED:
            size += len(element)
            continue
        stream = zlib.decompressobj()
        for start in range(8, len(element), _PIECE):
            size += len(stream.decompress(element[start : start + _PIECE]))
            if size > 2 * limits.MAX_ARRAY_BYTES:
                return size
    return size


def _byte_order(data: bytes) -> str:
    return "<" if data[126:128] == b"IM" else ">"


def _elements(data: bytes) -> Iterator[tuple[int, memoryview]]:
    """The type of each top-level element, and its bytes with their tag."""
    position = _HEADER
    while position + 8 <= len(data):
        kind, length = struct.unpack_from(_byte_order(data) + "II", data, position)
        yield kind, memoryview(data)[position : position + 8 + length]
        position += 8 + length


def _texts(start: bytes, order: str) -> Iterator[str]:
    """An object's name, type system and class, which follow its flags."""
    position = 24
    for _ in range(3):
        tag, length = struct.unpack_from(order + "II", start, position)
        if tag >> 16:  # up to four bytes stand in the tag itself
            yield start[position + 4 : position + 4 + (tag >> 16)].decode("latin-1")
            position += 8
        else:
            yield start[position + 8 : position + 8 + length].decode("latin-1")
            position += 8 + length + -length % 8
