"""Questions that take many runs. Each has a folder, and a line in `walsh_lab/catalog.py`."""
