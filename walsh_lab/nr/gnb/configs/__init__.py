"""A gNB's config file as a tree of settings, whether it is written in libconfig or in YAML.

A config holds addresses and keys. So no message here quotes from one: it gives the line.
"""
