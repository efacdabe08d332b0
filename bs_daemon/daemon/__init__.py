"""The I/O around the station: its socket, clock, signals, logs, metrics and files."""
