"""The most work that a scheme can ever ask of a mobile in one frame: what it must be built for."""

from collections.abc import Sequence

from ms_client.detect.detection import ReceiverOptions
from protocol.air.control import blocks_needed
from protocol.air.framings import framing_of
from protocol.frame.levels import level_of
from protocol.schemes import SCHEMES
from protocol.wire.messages import Layout
from walsh_lab.stats.counts import Count


def work_limits(layouts: Sequence[Layout], receiver: ReceiverOptions) -> dict[str, int]:
    """Return the limits on a mobile's work, each from the pool where it is highest."""
    pools = [_of_pool(layout, receiver) for layout in layouts]
    return {name: max(limits[name] for limits in pools) for name in pools[0]}


def _of_pool(layout: Layout, receiver: ReceiverOptions) -> dict[str, int]:
    scheme, control_codes = SCHEMES[layout.scheme], blocks_needed(layout)
    level, own_codes = level_of(layout), 1 if layout.own_codes else 0
    # Without noise a pointer arrives whenever its frame does.
    searches_after_a_loss = receiver.hint_fallback and (
        level.has_noise or not scheme.sends_pointers
    )
    attempts = scheme.attempts_limit(layout, receiver.fallback, searches_after_a_loss)
    decodes = 0
    if level.sends_chips:
        # A candidate is decoded at each rate, and a control block in each size that it can have.
        formats = framing_of(layout).sizes_tried if control_codes else 0
        decodes = attempts * len(layout.rates) + control_codes * formats
        decodes += own_codes + scheme.sends_pointers  # as a frame, and as a pointer
    return {
        Count.ATTEMPTS_LIMIT: attempts,
        Count.DECODES_LIMIT: decodes,
        Count.CODES_READ_LIMIT: attempts + control_codes + own_codes,
        Count.ATTEMPTS_CAP: layout.max_attempts,
    }
