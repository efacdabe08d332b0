"""What the three programs share on a terminal: flags, tables and key presses."""
