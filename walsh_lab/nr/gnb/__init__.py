"""The open 5G stacks: what each makes of its config, and which lists of candidates it takes."""
