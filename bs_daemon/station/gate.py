"""Who may talk to the station: tokens that prove an address, sessions and rate limits.

Time here is *service time*: frames sent times the frame length. It stands still while the
station is stopped, so a stall never makes the mobiles look dead.
"""

import hmac
from collections import OrderedDict
from collections.abc import Hashable
from dataclasses import dataclass, field

from protocol.support import limits

_STAMP_BYTES = 4
_PROOF_BYTES = 12


@dataclass(slots=True)
class Allowance:
    """A token bucket that holds one second's worth."""

    spent: float = 0.0
    at_ms: int = 0

    def permits(self, now_ms: int, per_second: int) -> bool:
        self.spent = max(0.0, self.spent - (now_ms - self.at_ms) * per_second / 1000)
        self.at_ms = now_ms
        if self.spent >= per_second:
            return False
        self.spent += 1
        return True


@dataclass(slots=True, eq=False)
class Session:
    token: bytes
    address: Hashable
    heard_ms: int
    highest_seq: int = -1
    users: set[int] = field(default_factory=set)
    # The last request that named each user, or the feed (0). Older ones are replays, or late.
    last_seq: dict[int, int] = field(default_factory=dict)
    allowance: Allowance = field(default_factory=Allowance)

    def news_among(self, subjects: list[int], seq: int) -> set[int]:
        """Return the subjects that no request from `seq` on has named, and note this one."""
        last_seq = self.last_seq.get
        news = {subject for subject in subjects if seq > last_seq(subject, -1)}
        self.last_seq.update(dict.fromkeys(news, seq))
        return news


class Gate:
    def __init__(self, secret: bytes) -> None:
        self._secret = secret
        self.sessions: OrderedDict[bytes, Session] = OrderedDict()  # longest silent first

    def issue(self, nonce: bytes, address: Hashable, now_ms: int) -> bytes:
        """A token that only `address` can use. Nothing is stored."""
        head = (now_ms % 2**32).to_bytes(_STAMP_BYTES) + nonce
        return head + self._proof(head, address)

    def proves(self, token: bytes, address: Hashable, now_ms: int) -> bool:
        head, proof = token[:-_PROOF_BYTES], token[-_PROOF_BYTES:]
        age_ms = (now_ms - int.from_bytes(head[:_STAMP_BYTES])) % 2**32
        return age_ms <= limits.TOKEN_MS and hmac.compare_digest(proof, self._proof(head, address))

    def open(self, token: bytes, address: Hashable, now_ms: int) -> Session:
        self.sessions[token] = session = Session(token, address, now_ms)
        return session

    def heard(self, session: Session, seq: int, now_ms: int) -> None:
        if seq > session.highest_seq:
            session.highest_seq, session.heard_ms = seq, now_ms
            self.sessions.move_to_end(session.token)

    def expire(self, before_ms: int) -> list[Session]:
        expired = []
        while self.sessions and next(iter(self.sessions.values())).heard_ms < before_ms:
            expired.append(self.sessions.popitem(last=False)[1])
        return expired

    def _proof(self, head: bytes, address: Hashable) -> bytes:
        return hmac.digest(self._secret, head + repr(address).encode(), "sha256")[:_PROOF_BYTES]
