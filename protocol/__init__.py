"""What both ends agree on: messages, frames, grants and the air interface."""

__version__ = "0.2.0"
