"""A mobile with an own code. It reads that first, and looks no further if its frame is there."""

from functools import cached_property

from ms_client.detect.detection import OWN_SLOT, Hit, View, candidates_of
from ms_client.mobile.receiver import Receiver, SeekerView
from protocol.frame.levels import level_of
from protocol.frame.own_blocks import OWN_RATE, frame_block, pointer_mask
from protocol.wire.bits import width
from protocol.wire.serial import wrapped


class OwnCodeReceiver(Receiver):
    @cached_property
    def _masks(self) -> tuple[int, ...]:
        pointer = (pointer_mask(self.identity),) if self.scheme.sends_pointers else ()
        return self.identity, *pointer

    def hear(self, view: View) -> Hit | None:
        work = self._work
        work.own_codes_read += 1
        block = view.own_block(self.identity, self._masks, work)
        before, hit = work.decode_attempts, None
        if block and block.mask == self.identity:
            self._keep_in_step(view)
            intact = block == frame_block(self._layout, view.number, self.identity)
            hit = Hit(self.identity, OWN_SLOT, OWN_RATE, block.data, intact)
        elif self.scheme.sends_pointers:
            hit = self._follow(view, int.from_bytes(block.data) if block else None)
        else:
            return super().hear(view)
        work.attempts_spread.add(work.decode_attempts - before)
        return hit

    def _follow(self, view: View, choice: int | None) -> Hit | None:
        """Try the code that the pointer names. With no pointer, search the row."""
        work, turn = self._work, view.number % len(self.rows)
        row = self.rows[turn].slots
        work.control_reads += 1
        if choice is not None and choice < len(row):
            work.control_bits_read += width(self._layout.l)
            return view.search(self.identity, candidates_of((row[choice],)), False, work)
        if not level_of(self._layout).has_noise:  # so nothing was lost, and nothing was sent
            return None
        work.control_losses += 1
        return self.try_blindly(view, self.blind_rows[turn]) if self._hint_fallback else None

    def _keep_in_step(self, view: View) -> None:
        """A grant comes only to a served mobile. Other signalling may build on every frame's."""
        if self.scheme.grants:
            if self.newest == wrapped(view.number - 1):
                self.newest = view.number
        elif self.seeker and (self._refresh > 1 or self.scheme.needs_earlier_frames):
            self.seeker(SeekerView(self, view, self._work, most_attempts=0))
