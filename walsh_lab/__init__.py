"""The measuring tools: load test, comparison, sweeps, planner and report."""

from protocol.moved import released_names

__getattr__ = released_names(__name__)
