"""Grants grouped by place, in the smallest blocks. A block need reach only its own addressees.

A block is 1 bit that says another follows, the number of its grants, and the grants. The block
for the farthest mobiles comes first.
"""

import math
from collections.abc import Sequence

from protocol.air.formats import SHORT_FORMATS, BlockFormat
from protocol.air.framings.framing import Block, Decode, Framing, Grant, PowerToReach, padded
from protocol.schemes import grant_format
from protocol.wire.bits import Bits, width
from protocol.wire.messages import Layout

_SPARE_BLOCKS = 4  # at most, beyond the fewest that hold the grants; this bounds the search
_Plan = tuple[float, tuple[BlockFormat, ...]]  # a total power, and the blocks that take it


def _equally_near(form: BlockFormat, identity: int) -> int:
    return form.symbols // form.copies


class Grouped(Framing):
    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        self._grants = grant_format(layout)
        self._unit = self._grants.unit_bits(layout)
        self._holds = {form: self._most_grants(form) for form in SHORT_FORMATS}
        self._most_blocks = math.ceil(self._grants.most_bits(layout) / self.room)
        # Where only changes are sent, every mobile must be sure that none was about itself.
        self.broadcasts = layout.refresh > 1

    def _most_grants(self, form: BlockFormat) -> int:
        counts = range(form.information_bits // self._unit + 1)
        return max(n for n in counts if 1 + width(n + 1) + n * self._unit <= form.information_bits)

    @property
    def room(self) -> int:
        return self._holds[SHORT_FORMATS[-1]] * self._unit

    @property
    def sizes_tried(self) -> int:
        return len(SHORT_FORMATS)

    def write(self, bits: Bits, power_to_reach: PowerToReach | None = None) -> list[Block]:
        power = _equally_near if self.broadcasts or not power_to_reach else power_to_reach
        choices = self._grants.read(self.layout, bits)
        waiting = sorted(choices, key=lambda identity: -power(SHORT_FORMATS[-1], identity))
        if waiting:
            forms = self._cheapest(waiting, power)
        else:
            forms = SHORT_FORMATS[:1] if self.broadcasts else ()
        blocks = []
        for form in forms:
            most = self._holds[form]
            group, waiting = waiting[:most], waiting[most:]
            header = Bits(int(bool(waiting)), 1).then(Bits(len(group), width(most + 1)))
            grants = self._grants.write(self.layout, {who: choices[who] for who in group}).bits
            farthest = None if self.broadcasts else group[0]
            blocks.append(Block(form, padded(header.then(grants), form), farthest))
        return blocks

    def _cheapest(self, users: Sequence[int], power: PowerToReach) -> tuple[BlockFormat, ...]:
        """The formats that take the least power for these users, who come farthest first."""
        largest = self._holds[SHORT_FORMATS[-1]]
        most_blocks = min(self._most_blocks, -(-len(users) // largest) + _SPARE_BLOCKS)
        best: _Plan = math.inf, ()
        plans: dict[int, _Plan] = {0: (0, ())}  # the cheapest for each number of users done
        for blocks_left in reversed(range(most_blocks)):
            longer: dict[int, _Plan] = {}
            for done, (so_far, forms) in plans.items():
                for form, most in self._holds.items():
                    if not most or done + most + blocks_left * largest < len(users):
                        continue
                    plan = so_far + power(form, users[done]), (*forms, form)
                    if done + most >= len(users):
                        best = min(best, plan)
                    elif plan < longer.get(done + most, best):
                        longer[done + most] = plan
            plans = longer
        return best[1]

    def find_grant(self, identity: int, decode: Decode) -> Grant:
        """It reads on past a block that it cannot decode, since its own may be the next."""
        complete, bits_read = True, 0
        for code in self.layout.control_codes:
            if not (block := self._read_block(code, decode)):
                complete = False
                continue
            more, bits = block
            bits_read += bits.length
            if (choice := self._grants.find(self.layout, bits, identity)) is not None:
                return Grant(choice, True, bits_read)
            if not more:
                break
        return Grant(None, complete, bits_read)

    def _read_block(self, code: int, decode: Decode) -> tuple[bool, Bits] | None:
        for form, most in self._holds.items():
            if (most or self.broadcasts) and (found := decode([code], form)):
                whole = Bits.from_bytes(found[0], form.information_bits)
                count = min(most, whole.cut(1, width(most + 1)).value)
                grants = whole.cut(1 + width(most + 1), count * self._unit)
                return bool(whole.cut(0, 1).value), grants
        return None
