"""The base station: tables, configuration, the station core and its UDP daemon."""

from protocol.moved import released_names

__getattr__ = released_names(__name__)
