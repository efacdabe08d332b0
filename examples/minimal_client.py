"""A mobile for a blind scheme at code level, written from docs/protocol.md alone.

python examples/minimal_client.py USER [PORT] [FRAMES]
"""

import binascii
import hashlib
import itertools
import json
import os
import socket
import struct
import sys
import time

import msgpack

user = int(sys.argv[1])
port = int(sys.argv[2]) if len(sys.argv) > 2 else 9500
wanted_frames = int(sys.argv[3]) if len(sys.argv) > 3 else 100
sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
sock.connect(("127.0.0.1", port))
sock.settimeout(2)
seq = itertools.count(1)


def send(kind, *fields):
    sock.send(msgpack.packb([1, kind, *fields]))


def receive():
    _version, kind, *fields = msgpack.unpackb(sock.recv(65535))
    return kind, fields


def ask(request, answer):
    """Repeat a request until its answer comes."""
    for _ in range(5):
        request()
        try:
            kind, fields = receive()
        except TimeoutError:
            continue
        if kind == answer:
            return fields
        if kind == "refused":
            sys.exit(f"refused: {fields[3]} {fields[4]}")
    sys.exit("no answer")


def members(bitmap):
    return [i for i in range(8 * len(bitmap)) if bitmap[i // 8] >> i % 8 & 1]


nonce = os.urandom(8)
token = ask(lambda: send("hello", nonce, bytes(32)), "challenge")[1]
attached = ask(lambda: send("attach", token, next(seq), [user]), "attached")
frame, _user, identity, row, layout = attached[2:7]
stream, _pool, scheme, air, _frame_us, _n, k, _l, search, _refresh, _factor, codes = layout[:12]
if air != "codes" or not scheme.endswith("blind") or search not in ("row", "all"):
    sys.exit("this example knows only blind schemes with fixed rows, at code level")
candidates = members(row) if search == "row" else range(k)

frames = delivered = waited = renewed = 0
pieces = {}
while frames < wanted_frames:
    if time.monotonic() - renewed > 0.4:  # ask for the next 128 frames; this keeps the session too
        send("demand", token, next(seq), [user], frame, [b"\xff" * 16])
        renewed = time.monotonic()
    kind, fields = receive()
    if kind != "frame" or fields[0] != stream:
        continue
    number, part, parts, piece = fields[1:5]
    if number != frame:
        frame, pieces = number, {}
    pieces[part] = piece
    if len(pieces) < parts:
        continue
    slots = b"".join(pieces[i] for i in range(parts))[2:]  # a blind frame has no grant bits
    pad = hashlib.shake_128(struct.pack(">II", stream, frame)).digest(identity + 22)
    frames += 1
    for slot in candidates:
        payload, check = struct.unpack_from(">22sH", slots, 24 * slot)
        if binascii.crc_hqx(payload, 0xFFFF) ^ check == identity:
            delivered += payload == pad[identity:]
    waited += not delivered

send("detach", token, next(seq), [user])
monitored = [members(codes)[slot] for slot in candidates]
counts = {"frames": frames, "delivered": delivered, "frames_before_delivery": waited}
print(json.dumps({"user": user, "codes": monitored, **counts}))
