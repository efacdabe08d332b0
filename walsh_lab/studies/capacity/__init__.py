"""The most users that each scheme carries at a target loss: its trials, search and result."""
