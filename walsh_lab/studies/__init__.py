"""Questions that take many runs: comparisons, sweeps and plans, and their stored results."""
