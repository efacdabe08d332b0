"""One run of a cell on a virtual clock: its traffic, its observer, its scoring and checks."""
