"""Seeing a cell: one to play with, and a running daemon."""

from walsh_lab.catalog import Study

STUDY = Study(commands=["play", "watch"], has_results=False, runs_live=True)
