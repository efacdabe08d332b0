"""What both ends agree on: messages, frames, grants and the air interface."""

from protocol.moved import released_names

__version__ = "0.2.0"
__getattr__ = released_names(__name__)
