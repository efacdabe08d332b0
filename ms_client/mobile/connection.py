"""A client's session with the station: the handshake, sequence numbers and retry timers."""

import os
import random

from protocol.wire.codec import Codec
from protocol.wire.messages import HELLO_PADDING, Challenge, Hello, Message, Reset

NEVER = 2**63
_FIRST_RETRY_NS = 100_000_000
_LONGEST_RETRY_NS = 400_000_000
_RESTART_SPREAD_NS = 400_000_000
_JITTER = random.Random()  # unseeded, so that live mobiles with one seed do not retry in step


class Retry:
    """Due at once, then after growing and jittered waits, so that clients fall out of step."""

    def __init__(self, dice: random.Random) -> None:
        self._dice = dice
        self.due_ns = NEVER
        self._wait_ns = _FIRST_RETRY_NS

    def start(self, at_ns: int) -> None:
        self.due_ns, self._wait_ns = at_ns, _FIRST_RETRY_NS

    def stop(self) -> None:
        self.due_ns = NEVER

    def fires(self, now_ns: int) -> bool:
        if now_ns < self.due_ns:
            return False
        self.due_ns = now_ns + int(self._wait_ns * self._dice.uniform(0.75, 1.25))
        self._wait_ns = min(self._wait_ns * 5 // 4, _LONGEST_RETRY_NS)
        return True


class StationConnection:
    """A client's token and sequence numbers. A `seed` sets the nonce, for simulations only."""

    def __init__(self, key: bytes | None, seed: str | None) -> None:
        self.codec = Codec(key)
        self.dice = _JITTER if seed is None else random.Random(seed)
        self._random_bytes = os.urandom if seed is None else self.dice.randbytes
        self.token: bytes | None = None
        self.seq = 0
        self.hello = Retry(self.dice)
        self._nonce = self._random_bytes(8)

    def next_seq(self) -> int:
        self.seq += 1
        return self.seq

    def open(self, now_ns: int) -> None:
        if self.token is None and self.hello.due_ns == NEVER:
            self.hello.start(now_ns)

    def poll(self, now_ns: int) -> list[Message]:
        return [Hello(self._nonce, HELLO_PADDING)] if self.hello.fires(now_ns) else []

    def changes_session(self, message: Challenge | Reset, now_ns: int) -> bool:
        """Take the message if it is meant for us; True if we gained or lost the token."""
        if isinstance(message, Challenge):
            if self.token is not None or message.nonce != self._nonce:
                return False
            self.token = message.token
            self.hello.stop()
        else:
            if message.token != self.token:
                return False
            self.token, self._nonce = None, self._random_bytes(8)
            self.hello.start(now_ns + self.dice.randrange(_RESTART_SPREAD_NS))
        return True
