"""The load test: many mobiles over real sockets, scored against the daemon's true choices."""

from walsh_lab.catalog import Study

STUDY = Study(commands=["demo", "load"], runs_live=True)
