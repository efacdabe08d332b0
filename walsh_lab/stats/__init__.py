"""From a run's counts to figures with intervals, and the theory that stands beside them."""
