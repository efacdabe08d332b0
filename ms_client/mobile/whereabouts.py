"""Where the mobiles of one endpoint stand."""

from collections.abc import Iterable

from ms_client.detect.detection import ReceiverOptions
from protocol.radio.geometry import geometry_of
from protocol.wire.messages import Layout
from protocol.wire.power import geometry_word


class Whereabouts:
    """A *placement* gives every mobile a geometry. A drawn cell has many, numbered from 0."""

    def __init__(self, options: ReceiverOptions) -> None:
        self.placement, self._seed = 0, options.seed
        self._geometry = None if options.geometry is None else geometry_of(str(options.geometry))

    def check(self, users: Iterable[int]) -> None:
        """Refuse a file that lacks one of these users, before any of them attaches."""
        if self._geometry and not self._geometry.is_drawn:
            for user in users:
                self._geometry.of(user, self._seed)

    def word(self, user: int, layout: Layout) -> int:
        """A mobile that was given no geometry stands at the limit of the cell's coverage."""
        if self._geometry is None:
            return layout.coverage
        return geometry_word(self._geometry.of(user, self._seed, self.placement))
