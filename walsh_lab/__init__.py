"""The measuring tools: load test, comparison, sweeps, planner and report."""
