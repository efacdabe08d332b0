"""One run of a cell on a virtual clock: its traffic, its observer, its scoring and checks."""

from protocol.moved import released_names

__getattr__ = released_names(__name__)
