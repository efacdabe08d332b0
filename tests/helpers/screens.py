"""For checks on what a command prints."""


def unwrapped(shown):
    """The text of a result on one line, so that a check does not depend on where lines break."""
    return " ".join(str(shown).split())


def opening(shown):
    """The first paragraph, on one line."""
    return unwrapped(str(shown).split("\n\n")[0])
