"""The I/O around the mobiles: sockets, timers, a bad network, and one mobile's output."""
