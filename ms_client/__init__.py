"""The mobile: attachment, detection, traffic models and the UDP runner."""

from protocol.moved import released_names

__getattr__ = released_names(__name__)
