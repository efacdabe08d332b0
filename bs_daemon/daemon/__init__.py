"""The I/O around the station: its socket, clock, signals, logs, metrics and files."""

from protocol.moved import released_names

__getattr__ = released_names(__name__)
