"""Blocking on the NR and LTE control channels: the region, its trials, and the study of them."""
