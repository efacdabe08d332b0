"""Counting a run: the station's side from its reports, and the mobiles' hits against them."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from ms_client.detect.detection import OWN_SLOT, Hit
from ms_client.detect.packed_hits import PackedHits
from ms_client.mobile.pool_listener import Heard
from protocol.air.formats import block_format
from protocol.codes import codes_of
from protocol.frame.levels import level_of
from protocol.frame.payload import payload
from protocol.frame.slots import HAS_KERNEL
from protocol.schemes import SCHEMES
from protocol.wire.messages import Layout
from protocol.wire.observation import Report, Truth, unpack_words
from walsh_lab.simulation.observer import Pool
from walsh_lab.simulation.own_frames import enter_own_frames
from walsh_lab.simulation.power_counts import enter_power
from walsh_lab.simulation.tree_counts import enter_tree
from walsh_lab.stats.counts import Count, Counts, Source, kept_by

if HAS_KERNEL:
    from protocol.frame import _slots as kernel

LEDGER_KEYS = kept_by(Source.LEDGER)
SCORE_KEYS = kept_by(Source.SCORER)
PATIENCE_FRAMES = 200
_NO_RATES: Mapping[int, int] = {}


def enter_pools(counts: Counter[str], report: Report, pools: Mapping[int, Pool]) -> None:
    """Add what the station did in one frame, in each of `pools` as a whole."""
    if report.pools and report.pools[0].pilot_power:
        enter_power(counts, [truth for truth in report.pools if truth.stream in pools])
    for truth in report.pools:
        if pool := pools.get(truth.stream):
            if truth.control_codes_used or truth.code_bits:
                counts[Count.ADDRESS_BITS] += truth.address_bits
                counts[Count.CODE_BITS] += truth.code_bits
                counts[Count.SIGNALLING_BITS] += truth.address_bits + truth.code_bits
                counts[Count.CONTROL_CODE_FRAMES] += truth.control_codes_used
            counts[Count.CODE_CHANGES] += truth.code_changes
            blocked = len(truth.blocked) // 2 - truth.power_blocked  # for want of a code
            if pool.codes.factors:
                overload = enter_tree(counts, truth, pool.layout)
            elif blocked:
                overload = max(0, len(truth.served) // 2 + blocked - pool.layout.k)
            if blocked:
                counts[Count.OVERLOAD_BLOCKED] += overload
                counts[Count.TABLE_BLOCKED] += blocked - overload
                counts[Count.BLOCKED_WITHIN_K] += 0 if overload else blocked


class _Share(NamedTuple):
    """The scored users of one pool."""

    k: int
    ours: bytes  # for each identity from 1, whether it is one of them

    def holds(self, identity: int) -> bool:
        return 0 < identity <= len(self.ours) and bool(self.ours[identity - 1])


class _Expected:
    """What was sent to our share of one pool in one frame, and is not delivered yet."""

    __slots__ = ("_owners", "_share", "_slots", "distinct", "own", "rates", "truth", "waiting")

    def __init__(self, truth: Truth, share: _Share) -> None:
        self.truth, self._share = truth, share
        self._slots: dict[int, int] | None = None
        self.own: set[int] | None = None  # the identities whose eighth-rate frames are not found
        self.rates = _by_identity(truth, truth.rates) if truth.rates else _NO_RATES
        # The fast path keeps a word for each slot, until someone asks for `slots`.
        packed = kernel.owners_of(truth.served, truth.slots, *share) if HAS_KERNEL else None
        self.distinct = packed is not None
        self._owners: bytes | None = packed[0] if packed else None
        self.waiting: int = packed[1] if packed else len(self.slots)

    @property
    def slots(self) -> dict[int, int]:
        """The slot of each identity that still waits for its frame."""
        if self._slots is None:
            if self._owners is None:
                sent = _by_identity(self.truth, self.truth.slots).items()
                self._slots = {who: slot for who, slot in sent if self._share.holds(who)}
            else:
                owners = enumerate(unpack_words(self._owners))
                self._slots, self._owners = {who: slot for slot, who in owners if who}, None
        return self._slots

    def delivers_all(self, hits: Sequence[Hit]) -> bool:
        if type(hits) is not PackedHits or not (self._owners and hits.intact):
            return False
        left = kernel.without(self._owners, hits.owners)
        self._owners = left or self._owners
        return left is not None


def _by_identity(truth: Truth, words: bytes) -> dict[int, int]:
    return dict(zip(unpack_words(truth.served), unpack_words(words), strict=False))


class Scorer:
    """Scores the hits of `users`. Hits and reports may come in either order."""

    def __init__(self, users: Collection[int]) -> None:
        self.counts = Counts()
        self.first_misdelivery: Heard | None = None
        self._users = frozenset(users)
        self._shares: dict[int, _Share] = {}
        self._expected: dict[int, dict[int, _Expected]] = {}
        self._early: defaultdict[int, list[Heard]] = defaultdict(list)

    def describe(self, pools: Mapping[int, Pool]) -> None:
        for stream, pool in pools.items():
            ours = bytes([user in self._users for user in pool.users])
            if any(ours):
                self._shares[stream] = _Share(pool.layout.k, ours)

    def observe(self, frame: int, report: Report) -> None:
        if frame in self._expected:
            return
        self._expected[frame] = pools = {}
        sent = 0
        for truth in report.pools:
            if share := self._shares.get(truth.stream):
                pools[truth.stream] = expected = _Expected(truth, share)
                sent += expected.waiting
                if truth.blocked:
                    self.counts[Count.BLOCKED] += sum(map(share.holds, unpack_words(truth.blocked)))
                if truth.own or truth.own_blocked:
                    expected.own = enter_own_frames(self.counts, truth, share.holds)
        self.counts[Count.SENT] += sent
        self.counts[Count.MISSED] += sent
        for heard in self._early.pop(frame, ()):
            self.hear(heard)
        forget_oldest(self._expected)

    def undelivered(self, frame: int) -> list[tuple[int, int, int]]:
        """The stream, identity and slot of what was sent in a recent frame and is not found yet."""
        return [
            (stream, identity, slot)
            for stream, expected in self._expected.get(frame, {}).items()
            if expected.waiting
            for identity, slot in expected.slots.items()
        ]

    def own_frames_missed(self, frame: int) -> list[tuple[int, int]]:
        """The stream and identity of each eighth-rate frame of a recent frame that is not found."""
        pools = self._expected.get(frame, {}).items()
        return [(stream, who) for stream, expected in pools for who in expected.own or ()]

    def undelivered_at_the_edge(self, frame: int) -> int:
        return sum(
            len(expected.slots.keys() & unpack_words(expected.truth.edge))
            for expected in self._expected.get(frame, {}).values()
            if expected.waiting and expected.truth.edge
        )

    def unproven(self, frame: int) -> list[Truth]:
        """Return a recent frame's truths whose slots the kernel has not found to be distinct."""
        return [e.truth for e in self._expected[frame].values() if not e.distinct]

    def hear(self, heard: Heard) -> None:
        layout, frame, hits = heard
        if not (delivered := len(hits)):
            return
        if frame not in self._expected:
            self._early[frame].append(heard)
            forget_oldest(self._early)
            return
        if not (expected := self._expected[frame].get(layout.stream)):
            return
        if layout.own_codes:
            hits = [hit for hit in hits if not self._is_own_frame(hit, expected)]
        if not expected.delivers_all(hits):
            delivered = sum([self._delivers(hit, expected, layout, frame) for hit in hits])
        expected.waiting -= delivered
        self.counts[Count.DELIVERED] += delivered
        self.counts[Count.MISSED] -= delivered

    def _is_own_frame(self, hit: Hit, expected: _Expected) -> bool:
        """Whether it is an eighth-rate frame that was sent. If intact, it is no longer missed."""
        if hit.slot != OWN_SLOT or not expected.own or hit.identity not in expected.own:
            return False
        if hit.intact:
            expected.own.remove(hit.identity)
            self.counts[Count.OWN_FRAMES_MISSED] -= 1
        return True

    def _delivers(self, hit: Hit, expected: _Expected, layout: Layout, frame: int) -> bool:
        who, slots = hit.identity, expected.slots
        if hit.intact and slots.get(who) == hit.slot and expected.rates.get(who, 0) == hit.rate:
            del slots[who]
            return True
        faults = _faults(hit, expected, layout, frame)
        self.counts.update(faults)
        if Count.MISDELIVERED in faults and self.first_misdelivery is None:
            self.first_misdelivery = Heard(layout, frame, [hit])
        return False


def _faults(hit: Hit, expected: _Expected, layout: Layout, frame: int) -> list[str]:
    """Return the counts that a wrong hit adds to. Noise never explains a misdelivery."""
    if expected.slots.get(hit.identity) == hit.slot:
        return [
            Count.CORRUPTED
            if expected.rates.get(hit.identity, 0) == hit.rate
            else Count.WRONG_RATES
        ]
    truth = expected.truth
    owner = dict(zip(unpack_words(truth.slots), unpack_words(truth.served), strict=False)).get(
        hit.slot
    )
    if owner == hit.identity:
        return [Count.MISDELIVERED]  # a second time
    if not level_of(layout).has_noise:
        return [Count.FALSE_ALARMS, Count.MISDELIVERED]
    # Under one scrambler, noise in the CRC alone can turn another's frame into one's own.
    if owner and expected.rates.get(owner) == hit.rate and not SCHEMES[layout.scheme].reads_others:
        form = block_format(codes_of(layout).walsh[hit.slot].factor, hit.rate)
        # Without a CRC, a block is short enough to equal another's by chance.
        if form.crc_bits and hit.payload == payload(layout, frame, owner, form.information_bits):
            return [Count.FALSE_ALARMS, Count.MISDELIVERED]
    return [Count.FALSE_ALARMS]


def forget_oldest(by_frame: dict[int, Any]) -> None:
    if len(by_frame) > PATIENCE_FRAMES:
        del by_frame[next(iter(by_frame))]
