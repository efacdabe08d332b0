"""What a pool's frame holds and where a mobile looks in it, live or in a recording."""
