"""Quicker ways to count a run. Each runs only on the pools whose features it knows."""
