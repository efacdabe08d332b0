"""A row is one scheme with its table and options: how studies name, run and store one."""
