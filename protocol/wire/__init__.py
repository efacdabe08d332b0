"""Messages, and their bytes in a datagram."""
