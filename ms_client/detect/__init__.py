"""Finding a frame among candidate codes, in slots or in noisy chips, and counting the work."""
