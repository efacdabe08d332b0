"""The load test: many mobiles over real sockets, scored against the daemon's true choices."""
