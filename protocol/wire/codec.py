"""Messages to datagrams and back: `[version, type, field, ...]`, then a tag if there is a key."""

import hmac
from functools import lru_cache
from typing import Any, get_args

import msgpack

from protocol.wire.messages import VERSION, Message
from protocol.wire.observation import Report
from protocol.wire.schema import Malformed, without_defaults
from protocol.wire.validation import R, read_record

TAG_BYTES = 16
MESSAGE_TYPES: dict[str, type[Message]] = {
    kind.__name__.lower(): kind for kind in get_args(Message)
}
_NAMES = {kind: name for name, kind in MESSAGE_TYPES.items()}
_USUAL_BYTES = 2048
_FIXARRAY = range(0x92, 0xA0)
_packer = msgpack.Packer(buf_size=_USUAL_BYTES)


def pack_record(record: tuple[Any, ...]) -> bytes:
    packed: bytes = _packer.pack(without_defaults(record))
    return packed


def pack_report(report: Report, truths: list[bytes]) -> bytes:
    """As `pack_record`, with truths that are already packed in place of `report.pools`."""
    fields = list(map(_packer.pack, without_defaults(report)))
    fields[Report._fields.index("pools")] = _array(truths)
    return _array(fields)


def _array(packed_items: list[bytes]) -> bytes:
    return b"".join([_packer.pack_array_header(len(packed_items)), *packed_items])


def unpack_record(record: type[R], data: bytes) -> R:
    return read_record(record, unpack(data))


def unpack(data: bytes) -> Any:
    try:
        return msgpack.unpackb(data, use_list=False)
    except Exception as error:  # msgpack raises several unrelated types
        raise Malformed("not msgpack") from error


class Codec:
    """Turns the messages of docs/protocol.md into datagrams, and back.

    Parameters:
        key: a shared key. With one, each datagram gets an authentication tag, which `decode`
            checks.

    >>> from protocol import Codec
    >>> from protocol.wire.messages import Hello
    >>> codec, hello = Codec(), Hello(nonce=bytes(8), padding=bytes(32))
    >>> codec.decode(codec.encode(hello)) == hello
    True
    """

    def __init__(self, key: bytes | None = None) -> None:
        self._key = key
        self._pack = msgpack.Packer(buf_size=_USUAL_BYTES).pack

    def encode(self, message: Message) -> bytes:
        data: bytes = self._pack((VERSION, _NAMES[type(message)], *without_defaults(message)))
        return data if self._key is None else data + _tag(self._key, data)

    def decode(self, datagram: bytes) -> Message:
        """Return the datagram's message, or raise `Malformed` and nothing else."""
        if self._key is not None:
            datagram, tag = datagram[:-TAG_BYTES], datagram[-TAG_BYTES:]
            if not hmac.compare_digest(tag, _tag(self._key, datagram)):
                raise Malformed("wrong or missing tag", "unauthenticated")
        if not datagram or datagram[0] not in _FIXARRAY:
            raise Malformed("not a message")
        fields = unpack(datagram)
        if type(fields[0]) is not int or type(fields[1]) is not str:
            raise Malformed("not a message")
        if fields[0] != VERSION:
            raise Malformed("another protocol version", "version")
        kind = MESSAGE_TYPES.get(fields[1])
        if kind is None:
            raise Malformed("unknown message type")
        return read_record(kind, fields[2:])


_codec_for = lru_cache(maxsize=8)(Codec)
_last: tuple[bytes | None, bytes, Message] | None = None


def decode_once(key: bytes | None, datagram: bytes) -> Message:
    """Decode a datagram, remembering the last: a process's sockets get the same frame in turn."""
    global _last
    if _last is not None:
        last_key, last_datagram, message = _last
        if datagram == last_datagram and key == last_key:
            return message
    message = _codec_for(key).decode(datagram)
    _last = key, datagram, message
    return message


def _tag(key: bytes, data: bytes) -> bytes:
    return hmac.digest(key, data, "sha256")[:TAG_BYTES]
