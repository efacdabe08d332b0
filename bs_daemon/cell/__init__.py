"""A cell's settings as written, and their meaning: each pool's table and codes."""

from protocol.moved import released_names

__getattr__ = released_names(__name__)
