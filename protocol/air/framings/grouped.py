"""Grants grouped by place, in the smallest blocks. A block need reach only its own addressees.

A block is 1 bit that says another follows, the number of its grants, and the grants. The block
for the farthest mobiles comes first.

More blocks mean finer groups, and so less power. A pool may therefore use as many as it would if
each grant named one of all its codes: a shorter grant then never costs more.
"""

import math
from collections.abc import Sequence
from functools import cached_property

from protocol.air.formats import SHORT_FORMATS, BlockFormat
from protocol.air.framings.framing import (
    EVERYONE,
    Block,
    Decode,
    Framing,
    Grant,
    PowerToReach,
    padded,
)
from protocol.schemes import grant_format
from protocol.schemes.grant_list import GrantList
from protocol.wire.bits import Bits, width
from protocol.wire.messages import Layout

_SPARE_BLOCKS = (
    4  # at most, beyond those that the longest grants would fill; this bounds the search
)
_Plan = tuple[float, tuple[BlockFormat, ...]]  # a total power, and the blocks that take it


def _equally_near(form: BlockFormat, identity: int) -> int:
    return form.symbols // form.copies


def _most_grants(form: BlockFormat, unit: int) -> int:
    """How many grants of `unit` bits a block holds beside its header."""
    counts = range(form.information_bits // unit + 1)
    return max(n for n in counts if 1 + width(n + 1) + n * unit <= form.information_bits)


class Grouped(Framing):
    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        self._grants = grant_format(layout)
        self._unit = self._grants.unit_bits(layout)
        self._holds = {form: _most_grants(form, self._unit) for form in SHORT_FORMATS}
        longest = max(self._unit, GrantList().unit_bits(layout._replace(l=layout.k)))
        self._long_grants_a_block = _most_grants(SHORT_FORMATS[-1], longest)
        # Where only changes are sent, every mobile must be sure that none was about itself.
        self.broadcasts = layout.refresh > 1

    @cached_property
    def most_blocks(self) -> int:
        """At chip level the layout says, since its carrier may have had fewer codes to spare."""
        grants = math.ceil(self._grants.most_bits(self.layout) / self._unit)
        return len(self.layout.control_codes) or math.ceil(grants / self._long_grants_a_block)

    @property
    def room(self) -> int:
        return self._holds[SHORT_FORMATS[-1]] * self._unit

    @property
    def sizes_tried(self) -> int:
        return len(SHORT_FORMATS)

    def write(self, bits: Bits, power_to_reach: PowerToReach | None = None) -> list[Block]:
        def power(form: BlockFormat, identity: int) -> int:
            return (power_to_reach or _equally_near)(
                form, EVERYONE if self.broadcasts else identity
            )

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
        enough = math.ceil(len(users) / self._long_grants_a_block)
        most_blocks = min(self.most_blocks, enough + _SPARE_BLOCKS)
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
