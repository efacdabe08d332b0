"""Counting a run: the station's side from its reports, and the mobiles' hits against them."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from ms_client.detect.detection import Hit
from ms_client.mobile.pool_listener import Heard
from protocol.air.code_tree import slot_codes
from protocol.air.formats import block_format
from protocol.frame.layout import CHIPS
from protocol.frame.payload import payload
from protocol.schemes import SCHEMES
from protocol.wire.messages import Layout
from protocol.wire.observation import Report, Truth, unpack_words
from walsh_lab.simulation.observer import Pool
from walsh_lab.simulation.tree_counts import enter_tree

LEDGER_KEYS = (
    "late_frames",
    "skipped_frames",
    "signalling_bits",
    "address_bits",
    "code_bits",
    "control_code_frames",
    "code_changes",
    "overload_blocked",
    "table_blocked",
    "blocked_within_k",
)
SCORE_KEYS = (
    "sent",
    "blocked",
    "delivered",
    "missed",
    "misdelivered",
    "false_alarms",
    "wrong_rates",
    "corrupted",
)
PATIENCE_FRAMES = 200


def enter_pools(counts: Counter[str], report: Report, pools: Mapping[int, Pool]) -> None:
    """Add what the station did in one frame, in each of `pools` as a whole."""
    for truth in report.pools:
        if pool := pools.get(truth.stream):
            counts["address_bits"] += truth.address_bits
            counts["code_bits"] += truth.code_bits
            counts["signalling_bits"] += truth.address_bits + truth.code_bits
            counts["control_code_frames"] += truth.control_codes_used
            counts["code_changes"] += truth.code_changes
            blocked = len(truth.blocked) // 2
            if pool.layout.sizes:
                overload = enter_tree(counts, truth, pool.layout)
            else:
                overload = max(0, len(truth.served) // 2 + blocked - pool.layout.k)
            if blocked:
                counts["overload_blocked"] += overload
                counts["table_blocked"] += blocked - overload
                counts["blocked_within_k"] += 0 if overload else blocked


class _Expected(NamedTuple):
    truth: Truth
    slots: dict[int, int]  # of our identities, until each is delivered
    rates: dict[int, int]


class Scorer:
    """Scores the hits of `users`. Hits and reports may come in either order."""

    def __init__(self, users: Collection[int]) -> None:
        self.counts: Counter[str] = Counter()
        self.first_misdelivery: Heard | None = None
        self._users = frozenset(users)
        self._ours: dict[int, frozenset[int] | None] = {}  # None: the whole pool
        self._expected: dict[int, dict[int, _Expected]] = {}
        self._early: defaultdict[int, list[Heard]] = defaultdict(list)

    def describe(self, pools: Mapping[int, Pool]) -> None:
        for stream, pool in pools.items():
            ours = frozenset(i for i, user in enumerate(pool.users, 1) if user in self._users)
            if ours:
                self._ours[stream] = None if len(ours) == pool.layout.n else ours

    def observe(self, frame: int, report: Report) -> None:
        if frame in self._expected:
            return
        self._expected[frame] = {
            truth.stream: self._expect(truth)
            for truth in report.pools
            if truth.stream in self._ours
        }
        for heard in self._early.pop(frame, ()):
            self._score(heard)
        forget_oldest(self._expected)

    def undelivered(self, frame: int) -> list[tuple[int, int, int]]:
        """The stream, identity and slot of what was sent in a recent frame and is not found yet."""
        return [
            (stream, identity, slot)
            for stream, expected in self._expected.get(frame, {}).items()
            for identity, slot in expected.slots.items()
        ]

    def hear(self, heard: Heard) -> None:
        self._score(heard)

    def _score(self, heard: Heard) -> None:
        layout, frame, hits = heard
        if not hits:
            return
        if frame not in self._expected:
            self._early[frame].append(heard)
            forget_oldest(self._early)
            return
        if layout.stream not in self._expected[frame]:
            return
        expected = self._expected[frame][layout.stream]
        _, slots, rates = expected
        waiting = len(slots)
        if (
            len(hits) == waiting
            and not rates
            and {h.identity: h.slot for h in hits if h.intact} == slots
        ):
            slots.clear()  # the usual case, in one comparison
            hits = []
        for hit in hits:
            who = hit.identity
            if hit.intact and slots.get(who) == hit.slot and rates.get(who, 0) == hit.rate:
                del slots[who]
            else:
                faults = _faults(hit, expected, layout, frame)
                self.counts.update(faults)
                if "misdelivered" in faults and self.first_misdelivery is None:
                    self.first_misdelivery = Heard(layout, frame, [hit])
        self.counts["delivered"] += waiting - len(slots)
        self.counts["missed"] -= waiting - len(slots)

    def _expect(self, truth: Truth) -> _Expected:
        served, blocked = unpack_words(truth.served), unpack_words(truth.blocked)
        slots = dict(zip(served, unpack_words(truth.slots), strict=False))
        if (ours := self._ours[truth.stream]) is not None:
            slots = {who: slot for who, slot in slots.items() if who in ours}
            blocked = tuple(ours.intersection(blocked))
        self.counts["sent"] += len(slots)
        self.counts["missed"] += len(slots)
        self.counts["blocked"] += len(blocked)
        rates = dict(zip(served, unpack_words(truth.rates), strict=False)) if truth.rates else {}
        return _Expected(truth, slots, rates)


def _faults(hit: Hit, expected: _Expected, layout: Layout, frame: int) -> list[str]:
    """Noise explains a false alarm at chip level. Nothing explains a misdelivery."""
    if expected.slots.get(hit.identity) == hit.slot:
        return ["corrupted" if expected.rates.get(hit.identity, 0) == hit.rate else "wrong_rates"]
    truth = expected.truth
    owner = dict(zip(unpack_words(truth.slots), unpack_words(truth.served), strict=False)).get(
        hit.slot
    )
    if owner == hit.identity:
        return ["misdelivered"]  # a second time
    if layout.air != CHIPS:
        return ["false_alarms", "misdelivered"]
    # Under one scrambler, noise in the CRC alone can turn another's frame into one's own.
    if owner and expected.rates.get(owner) == hit.rate and not SCHEMES[layout.scheme].reads_others:
        form = block_format(slot_codes(layout)[hit.slot].factor, hit.rate)
        # Without a CRC, a block is short enough to equal another's by chance.
        if form.crc_bits and hit.payload == payload(layout, frame, owner, form.information_bits):
            return ["false_alarms", "misdelivered"]
    return ["false_alarms"]


def forget_oldest(by_frame: dict[int, Any]) -> None:
    if len(by_frame) > PATIENCE_FRAMES:
        del by_frame[next(iter(by_frame))]
