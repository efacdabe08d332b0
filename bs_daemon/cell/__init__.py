"""A cell's settings as written, and their meaning: each pool's table and codes."""
