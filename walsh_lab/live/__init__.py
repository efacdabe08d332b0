"""Watching a running cell."""

from walsh_lab.catalog import Study

STUDY = Study(commands=["watch"], has_results=False, runs_live=True)
