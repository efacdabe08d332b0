"""Disjoint aligned blocks, each from its user's candidates: OVSF codes, or CCEs."""
