"""What the detectors of both air modes take, give and count."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import lru_cache
from operator import itemgetter
from typing import Any, NamedTuple, Protocol, TypeVar

from ms_client.detect.profiles import FLAT, STATIC, Profile, profile_key, profile_of
from ms_client.detect.profiles.diversity import Diversity
from ms_client.detect.spread import Spread
from protocol.frame.own_blocks import OwnBlock
from protocol.radio.taps import checked_antennas
from protocol.support.errors import InputError
from protocol.support.plain import make_fields_plain
from protocol.wire.bits import BitReader, Bits, CutShort
from protocol.wire.messages import Layout

DEFAULT_EBN0_DB = 7.0
OWN_SLOT = -1  # of a hit on the mobile's own code, which is no slot of the pool
T = TypeVar("T")


@dataclass(frozen=True)
class ReceiverOptions:
    """The channel that the mobiles see, and how they search for their frames.

    Noise and fading act on the signal only at chip level, in a cell with `air="chips"`.

    Parameters:
        early_stop: try the code of the previous frame first, and stop at the first success.
        ebn0_db: Eb/N0 in dB, or infinity for no noise.
        fading: short for `profile="flat"`.
        gates: reject a code whose energy or decoder quality is too low, as well as by its CRC.
        seed: the seed of everything random in a run.
        shared: at code level, let mobiles share CRC arithmetic. The counts are the same.
        loss: the chance that a mobile misses a frame altogether.
        fallback: a mobile that fails to decode its grant tries all the codes that it monitors.
        profile: the multipath profile: a name in `PROFILES`, or taps such as "0:0,5:-3", each with
            its delay in chips and its power in dB.
        hint_fallback: a mobile that fails to decode a hint, a pointer or the set of served users
            searches blindly.
        geometry: gives the cell distances and a power budget, in place of `ebn0_db`. It is "hex"
            for mobiles spread over a hexagonal grid of cells, a number in dB for all mobiles alike,
            or a file. See docs/power.md.
        antennas: each has its own fading and noise, at the Eb/N0 or geometry given. None takes
            those of the cell's power budget, or else one.

    >>> import walsh_lab as lab
    >>> lab.ReceiverOptions(ebn0_db=10, profile="two-path").channel.description
    'two-path Rayleigh fading'
    """

    early_stop: bool = False
    ebn0_db: float = DEFAULT_EBN0_DB
    fading: bool = False
    gates: bool = True
    seed: int = 0
    shared: bool = False
    loss: float = 0.0
    fallback: bool = False
    profile: str | None = None
    hint_fallback: bool = True
    geometry: str | float | None = None
    antennas: int | None = None

    def __post_init__(self) -> None:
        make_fields_plain(self)
        if not 0 <= self.loss <= 1:
            raise InputError(f"loss {self.loss}: give a share of the frames, from 0 to 1")
        if not (-100 <= self.ebn0_db <= 300 or self.ebn0_db == float("inf")):
            raise InputError(f"Eb/N0 {self.ebn0_db}: give -100 to 300 dB, or inf for no noise")
        if self.profile is not None:
            object.__setattr__(self, "profile", profile_key(self.profile))
        if self.antennas is not None:
            checked_antennas(self.antennas)
        if self.geometry is not None:
            from protocol.radio.geometry import geometry_text  # NumPy is slow to import

            object.__setattr__(self, "geometry", geometry_text(self.geometry))
        if self.fading and self.profile not in (None, FLAT):
            raise InputError(f"--fading means --profile {FLAT}, so give one or the other")

    def in_pool(self, layout: Layout) -> "ReceiverOptions":
        """Return these options, with the channel that the pool's powers are set for by default."""
        profile = self.profile if self.chosen_profile else layout.profile or None
        antennas = self.antennas or (layout.antennas if layout.antennas > 1 else None)
        is_same = (profile, antennas) == (self.profile, self.antennas)
        return self if is_same else replace(self, profile=profile, antennas=antennas)

    @property
    def chosen_profile(self) -> str | None:
        return FLAT if self.fading else self.profile

    @property
    def channel(self) -> Profile:
        each = profile_of(self.chosen_profile or STATIC)
        return Diversity(each, self.antennas) if self.antennas and self.antennas > 1 else each


@dataclass(slots=True)
class Work:
    """What mobiles have done, summed over all that share this object. Each count starts at 0.

    Parameters:
        mobile_frames: frames examined.
        decode_attempts: traffic codes tried.
        control_reads: times that the control channel was read.
        control_bits_read: bits read from it.
        control_losses: times that it could not be decoded.
        correlations: codes despread, with the control codes and without the pilot.
        decodes: Viterbi runs on traffic codes.
        control_decodes: Viterbi runs on control codes.
        cpu_ns: CPU time spent in the detector.
        timed_frames: the frames that `cpu_ns` covers.
        skipped_mobile_frames: frames passed over in order to catch up.
        setup_bits: bits of table rows received when attaching.
        udp_bytes_down: UDP payload received.
        udp_bytes_up: UDP payload sent.
        dropped_datagrams: datagrams that were received and discarded.
        control_codes_read: control codes read. All reserved ones count, since a mobile cannot know
            which are in use.
        attempts_spread: how often each number of attempts occurred in a frame.
        decodes_spread: the same for Viterbi runs, with those on control codes.
        rake_fingers: paths that the Rake receiver estimated and combined, each over a whole frame.
        own_codes_read: times that a mobile read its own code. They are not `decode_attempts`.

    >>> from ms_client import Work
    >>> Work(decode_attempts=3).counts()["decode_attempts"]
    3
    """

    mobile_frames: int = 0
    decode_attempts: int = 0
    control_reads: int = 0
    control_bits_read: int = 0
    control_losses: int = 0
    correlations: int = 0
    decodes: int = 0
    control_decodes: int = 0
    cpu_ns: int = 0
    timed_frames: int = 0
    skipped_mobile_frames: int = 0
    setup_bits: int = 0
    udp_bytes_down: int = 0
    udp_bytes_up: int = 0
    dropped_datagrams: int = 0
    control_codes_read: int = 0
    attempts_spread: Spread = field(default_factory=Spread, repr=False)
    decodes_spread: Spread = field(default_factory=Spread, repr=False)
    rake_fingers: int = 0
    own_codes_read: int = 0

    def counts(self) -> dict[str, int]:
        """The sums."""
        values = {name: getattr(self, name) for name in self.__dataclass_fields__}
        return {name: value for name, value in values.items() if not isinstance(value, Spread)}

    @contextmanager
    def uncounted(self) -> Iterator[None]:
        """Whatever the mobiles do within this block leaves every count as it was."""
        before = {name: getattr(self, name) for name in self.__dataclass_fields__}
        self.attempts_spread, self.decodes_spread = Spread(), Spread()
        try:
            yield
        finally:
            for name, value in before.items():
                setattr(self, name, value)

    def peaks(self) -> dict[str, int]:
        """Return the most work, and its 99th percentile, of one mobile in one frame."""
        return {
            "p99_attempts": self.attempts_spread.percentile(99),
            "most_attempts": self.attempts_spread.most,
            "p99_decodes": self.decodes_spread.percentile(99),
            "most_decodes": self.decodes_spread.most,
        }


class Hit(NamedTuple):
    """A frame that a mobile took for its own."""

    identity: int
    slot: int
    rate: int
    payload: bytes
    intact: bool


class Candidates:
    """Slots to try, in order."""

    __slots__ = ("pick", "slots")

    def __init__(self, slots: tuple[int, ...]) -> None:
        self.slots = slots
        self.pick: Callable[[Sequence[Any]], Sequence[Any]]
        if len(slots) > 1:
            self.pick = itemgetter(*slots)
        else:  # itemgetter would give a bare item
            self.pick = itemgetter(slice(slots[0], slots[0] + 1) if slots else slice(0))


candidates_of = lru_cache(maxsize=8192)(Candidates)


class View(Protocol):
    """One frame as a mobile sees it."""

    number: int

    def grant(self, identity: int, work: Work) -> tuple[int | None, bool]:
        """The choice granted to `identity`, if any, and whether all the grants were readable."""

    def search(
        self, identity: int, candidates: Candidates, early_stop: bool, work: Work
    ) -> Hit | None: ...

    def control(self, work: Work, parse: Callable[..., T], known: tuple[Hashable, ...]) -> T | None:
        """Control bits that delimit themselves, parsed; None if they are lost."""

    def owner(self, identity: int, slot: int, work: Work) -> tuple[int | None, Hit | None]:
        """Whose frame is on the slot, and the frame itself if it is that of `identity`."""

    def own_block(self, identity: int, masks: tuple[int, ...], work: Work) -> OwnBlock | None:
        """The block on this identity's own code, if there is one with any of these masks."""


def parsed(
    layout: Layout, bits: Bits, parse: Callable[..., T], known: tuple[Hashable, ...]
) -> T | None:
    try:
        return parse(layout, BitReader(bits), *known)
    except CutShort:
        return None
