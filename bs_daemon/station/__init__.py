"""The station core. Datagrams and frame numbers go in, datagrams come out; no I/O, no clock."""

from protocol.moved import released_names

__getattr__ = released_names(__name__)
