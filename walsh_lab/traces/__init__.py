"""A user's own traffic, from a CSV file, a scheduler's log or an RTTM file. See `trace_file`."""
