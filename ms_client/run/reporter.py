"""What one mobile tells the person running it, and its summary."""

from collections import Counter
from collections.abc import Iterator
from textwrap import shorten
from typing import Any

from ms_client.detect.detection import OWN_SLOT, Work
from ms_client.mobile.endpoint import Joined
from ms_client.mobile.pool_listener import Heard
from ms_client.mobile.receiver import search_rows
from protocol.air import viterbi
from protocol.air.formats import RATE_NAMES
from protocol.codes import codes_of
from protocol.codes.own import OWN_FACTOR, own_rows
from protocol.console.commandline import say
from protocol.frame.levels import level_of
from protocol.schemes import SCHEMES
from protocol.support.errors import counted, quoted, warn
from protocol.support.number_text import amount, number
from protocol.support.ranges import format_ranges
from protocol.wire.messages import Layout
from protocol.wire.serial import frames_after

_FRAMES_PER_LINE = 50


class Reporter:
    def __init__(self, user: int, work: Work, quiet: bool, has_geometry: bool) -> None:
        self._has_geometry = has_geometry
        self._user, self._work, self._quiet = user, work, quiet
        self._joined: Joined | None = None
        self._pool_codes: list[int | str] = []
        self._monitored: list[Any] = []
        self._found: Counter[int | str] = Counter()
        self._rates: Counter[str] = Counter()
        self._recent: Counter[int | str] = Counter()
        self._recent_frames: list[int] = []
        self._damaged = self._own_frames = 0
        self._frames_before_delivery = 0
        self._pool_sizes: set[int] = set()  # a reload or a restart may change k
        self._attaches = 0

    def tell(self, text: str) -> None:
        if not self._quiet:
            say(text)

    def joined(self, event: Joined) -> None:
        layout, codes = event.layout, codes_of(event.layout)
        if self._joined and self._joined.layout.stream == layout.stream:
            self.tell(
                "the pool is unchanged: the daemon had not heard from this mobile for too long"
            )
        elif self._joined:
            self.tell("the daemon restarted or changed the pool")
        self._joined = event
        self._pool_sizes.add(layout.k)
        self._attaches += 1
        self._pool_codes = [codes.name(slot) for slot in range(layout.k)]
        rows = search_rows(layout, event.identity, event.row)
        self._monitored = [
            self._pool_codes[slot] for slot in sorted({s for row in rows for s in row})
        ]
        moving = f", {layout.l} at a time ({layout.search})" if len(rows) > 1 else ""
        if SCHEMES[layout.scheme].traits.own_search:
            moving = ", of which the scheme picks a few in each frame"
        self.tell(
            f"user {self._user} is in pool {quoted(layout.pool)} ({layout.n} users, "
            f"{codes.leaves} codes, {layout.scheme}, simulated radio)\n"
            f"monitoring Walsh codes {self._monitored_text()}{moving}"
        )
        if kind := event.user_class:
            keys = ", ".join(f"{key} = {getattr(kind, key)}" for key in kind.keys)
            self.tell(f"in class {quoted(kind.name)}" + (f", with {keys}" if keys else ""))
        if layout.own_codes:
            row = own_rows(layout)[event.identity - 1]
            self.tell(f"reading its own code first, which is {row} at factor {OWN_FACTOR}")
        if event.geometry_db is not None:
            self.tell(f"standing at a geometry of {event.geometry_db:g} dB, under power control")
            if not self._has_geometry:
                self.tell("that is the limit of coverage; --geometry puts this mobile elsewhere")
        elif self._has_geometry:
            warn(
                "--geometry has no effect, since this cell has no power budget. "
                "Give the daemon --geometry too, or a [power] section in its config"
            )
        if level_of(layout).sends_chips and viterbi.DECODER == "numpy":
            say(viterbi.SLOW_PATH_NOTICE)

    def _monitored_text(self) -> str:
        if not (self._joined and codes_of(self._joined.layout).factors):
            return format_ranges(self._monitored, 200)
        return shorten(", ".join(self._monitored), 200, placeholder=" ...") + " (code/factor)"

    def heard(self, event: Heard) -> None:
        for hit in event.hits:
            if hit.intact and hit.slot == OWN_SLOT:
                self._own_frames += 1
            elif hit.intact:
                self._found[self._pool_codes[hit.slot]] += 1
                self._recent[self._pool_codes[hit.slot]] += 1
                self._rates[RATE_NAMES[hit.rate]] += 1
            else:
                self._damaged += 1
        if not self._found:
            self._frames_before_delivery += 1
        self._recent_frames.append(event.frame)
        if len(self._recent_frames) == _FRAMES_PER_LINE:
            self._tell_recent()

    def dropped(self) -> None:
        self._tell_recent()  # a new daemon numbers its frames afresh
        self.tell("the daemon no longer holds this user; attaching again")

    def _tell_recent(self) -> None:
        if frames := self._recent_frames:
            ends = [pick(frames, key=lambda f: frames_after(f, frames[0])) for pick in (min, max)]
            span = f"{ends[0]}-{ends[1]}" if ends[0] <= ends[1] else f"{ends[0]} on, past the wrap"
            news = f"found {_by_code(self._recent)}" if self._recent else "nothing for this user"
            self.tell(f"frames {span}: {news}")
        self._recent, self._recent_frames = Counter(), []

    def summary(self) -> dict[str, Any]:
        work, layout = self._work.counts(), self._joined.layout if self._joined else None
        return {
            "user": self._user,
            "pool": layout and layout.pool,
            "class": self._joined and self._joined.user_class and self._joined.user_class.name,
            "scheme": layout and layout.scheme,
            "air": layout and layout.air,
            "codes": self._monitored,
            "geometry_db": self._joined and self._joined.geometry_db,
            "frames": work.pop("mobile_frames"),
            "delivered": self._found.total(),
            "own_frames": self._own_frames,
            "frames_before_delivery": self._frames_before_delivery,
            "bad_payloads": self._damaged,
            "skipped_frames": work.pop("skipped_mobile_frames"),
            "found_on": dict(sorted(self._found.items(), key=_by_name)),
            "rates": dict(self._rates),
            **work,
            **self._work.peaks(),
            "k": layout and layout.k,
        }

    def summary_text(self) -> str:
        work = self._work
        lines = [
            f"user {self._user}: {work.mobile_frames:,} frames examined, {self._found.total():,} "
            f"delivered, {self._damaged:,} bad payloads, {work.skipped_mobile_frames:,} skipped",
            f"monitored Walsh codes: {self._monitored_text() or 'none'}",
            f"found: {_by_code(self._found) or 'nothing'}",
            f"decode attempts: {work.decode_attempts:,}",
        ]
        if work.own_codes_read:
            lines.append(f"own code: {counted(self._own_frames, 'eighth-rate frame')}")
        if work.control_codes_read:
            lines.append(f"control channel: read {work.control_reads:,} times")
        if work.correlations:
            rates = ", ".join(f"{self._rates[name]:,} {name}" for name in RATE_NAMES)
            lines.append(f"rates: {rates}; Viterbi runs: {work.decodes + work.control_decodes:,}")
        if self._joined and work.mobile_frames:
            from protocol.console.terminal import prose  # it is slow to import

            lines += ["", prose(" ".join(self._costs(self._joined.layout)))]
        return "\n".join(lines)

    def _costs(self, layout: Layout) -> Iterator[str]:
        """Its signalling and its work, beside blind detection over all k codes."""
        work, frames = self._work, self._work.mobile_frames
        if work.setup_bits:
            again = "once, at attach" if self._attaches == 1 else f"over {self._attaches} attaches"
            size = counted(work.setup_bits, "bit")
            yield f"The mobile's row of the table took {size}, sent {again}."
        bits = amount(work.control_bits_read / frames, "bit")
        control = ""
        if work.control_codes_read:
            control = f" on {amount(work.control_codes_read / frames, 'control code')}"
        tried, most = number(work.decode_attempts / frames), work.attempts_spread.most
        worst = "" if tried == str(most) else f" (at most {most})"
        k = " or ".join(map(str, sorted(self._pool_sizes)))
        when = ""
        if work.own_codes_read:
            yield f"The mobile also read its own code, in {counted(work.own_codes_read, 'frame')}."
            when = " whenever the own code has no frame"
        yield (
            f"In an average frame the mobile read {bits} of signalling{control}, and "
            f"tried {tried} of the pool's {k} codes{worst}. "
            f"Blind detection over all codes tries {k}{when}."
        )


def _by_code(found: Counter[int | str], most: int = 6) -> str:
    parts = [
        f"{count} on code {code}" for code, count in sorted(found.most_common(most), key=_by_name)
    ]
    rest = found.total() - sum(count for _, count in found.most_common(most))
    return ", ".join(parts + ([f"{rest} on {len(found) - most} others"] if rest else []))


def _by_name(entry: tuple[int | str, int]) -> list[int]:
    return [int(part) for part in str(entry[0]).split("/")]
