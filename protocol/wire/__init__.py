"""Messages, and their bytes in a datagram. No I/O but the key file."""
