"""The chip-level air interface, after the IS-95 forward traffic channel. See docs/air.md."""
