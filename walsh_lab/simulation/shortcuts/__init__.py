"""Quicker ways to count a run. Each runs only where it knows every feature."""
