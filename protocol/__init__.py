"""What both ends agree on: messages, frames, grants and the air interface."""

__version__ = "0.1.0"
