"""The mobile core. Datagrams and a time go in, datagrams and events come out; no I/O, no clock."""
