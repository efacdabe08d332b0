"""Scoring the eighth-rate frames on own codes. They are counted apart from the wanted frames."""

from collections import Counter
from collections.abc import Callable, Iterable

from protocol.support.errors import RunError, quoted
from protocol.wire.bits import unpack_set
from protocol.wire.messages import Layout
from protocol.wire.observation import Truth, unpack_words
from walsh_lab.stats.counts import Count, Source, kept_by


def own_code_counts(layouts: Iterable[Layout]) -> dict[str, int]:
    """Return the counts with which a run starts, if any of these pools has own codes."""
    if not (parents := sum(len(unpack_set(layout.own_codes)) for layout in layouts)):
        return {}
    return dict.fromkeys(kept_by(Source.OWN), 0) | {Count.OWN_CODE_PARENTS: parents}


def enter_own_frames(
    counts: Counter[str], truth: Truth, is_ours: Callable[[int], bool]
) -> set[int]:
    """Count one pool's frames as missed until they are found, and return whose they are."""
    sent = set(filter(is_ours, unpack_words(truth.own)))
    counts[Count.OWN_FRAMES_SENT] += len(sent)
    counts[Count.OWN_FRAMES_MISSED] += len(sent)
    counts[Count.OWN_FRAMES_BLOCKED] += sum(map(is_ours, unpack_words(truth.own_blocked)))
    return sent


def check_calls(frame: int, truth: Truth, layout: Layout) -> None:
    """Raise `RunError` unless, with own codes, each attached mobile had exactly one frame."""
    excused = truth.own_blocked if layout.has_power_budget else b""
    calls = unpack_words(truth.served + truth.own + excused)
    if layout.own_codes and not len(calls) == len(set(calls)) == truth.attached:
        raise RunError(
            f"self-check failed in frame {frame}, pool {quoted(layout.pool)}: each of "
            f"{truth.attached:,} calls needs one frame, but {len(calls):,} went to "
            f"{len(set(calls)):,} of them"
        )
