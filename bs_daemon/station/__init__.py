"""The station core. Datagrams and frame numbers go in, datagrams come out; no I/O, no clock."""
