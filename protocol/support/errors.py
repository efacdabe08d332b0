"""The two failures that a command reports without a traceback, and its warnings."""

import warnings
from collections.abc import Collection, Iterable, Mapping
from typing import TypeVar

T = TypeVar("T")


class InputError(ValueError):
    """Bad usage or input, with a message that names the cause. A command then exits with 2.

    >>> import walsh_lab as lab
    >>> try:
    ...     lab.build_table(0, 5)
    ... except lab.InputError as error:
    ...     print(error)
    n = 0: a pool has 1 to 4,000 users
    """


class SourceError(InputError):
    """A fault in a file or other text. Its message is built from as much as is known of its place.

    `value` is the text at fault. With `also_on`, the `cause` names what that line has as well.

    >>> print(SourceError("user 3", "table.csv", 7, also_on=2))
    table.csv, line 7: user 3 is on line 2 too
    """

    # Unpickling passes the whole message as the only argument, and then restores the fields.
    def __init__(
        self,
        cause: str,
        source: str | None = None,
        line: int | None = None,
        *,
        value: str | None = None,
        also_on: int | None = None,
    ) -> None:
        self.cause, self.source, self.line = cause, source, line
        self.value, self.also_on = value, also_on
        super().__init__(self.message_at(None if line is None else f"line {line}"))

    def message_at(self, place: str | None, other_place: str | None = None) -> str:
        """The message with other words, such as "row 7", for `line` and for `also_on`."""
        text = self.cause
        if self.also_on is not None:
            text += f" is on {other_place or f'line {self.also_on}'} too"
        if self.source is None:
            return text
        return f"{self.source}, {place}: {text}" if place else f"{self.source}: {text}"


class RunError(RuntimeError):
    """A run that had valid input and failed, as at a failed self-check. A command exits with 1.

    >>> import walsh_lab as lab
    >>> try:
    ...     result = lab.compare(lab.cell_of([(4, 2)]), rows=["bitmap"], frames=5)
    ... except lab.RunError as error:
    ...     print("no figure of this run can be trusted:", error)
    """


class NotAvailable(RunError):
    """A port in use, or an address that is not up. It may pass, so a command exits with 1."""


class PluginError(InputError):
    """A user's own scheme or construction raised an exception, or gave a wrong answer."""


class CutShort(RunError):
    """A plugin, a worker or a cluster ended the run. What was counted until then holds."""


class InputWarning(UserWarning):
    """Something that the user may not have meant. Commands say it on stderr, and go on."""


def warn(text: str) -> None:
    warnings.warn(text, InputWarning, stacklevel=2)


def printable(text: str) -> str:
    """Escape control characters, so that users' text cannot drive the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def quoted(value: object, longest: int = 60) -> str:
    """A user's value, short and inert enough for a message."""
    text = repr(value)
    return text if len(text) <= longest else text[: longest - 3] + "..."


def counted(count: int, noun: str) -> str:
    """The count with its noun, which must form its plural with an s.

    >>> counted(1, "code"), counted(2000, "code")
    ('1 code', '2,000 codes')
    """
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def nearest(name: str, valid: Iterable[str]) -> str | None:
    """The valid name that `name` may be a misspelling of."""
    from difflib import get_close_matches

    return next(iter(get_close_matches(name[:100], list(valid), n=1, cutoff=0.5)), None)


def unknown(kind: str, name: str, valid: Iterable[str]) -> str:
    """Say that `name` is not valid, and which valid name is nearest."""
    names = list(valid)
    meant = nearest(name, names)
    hint = f"did you mean '{meant}'? " if meant else ""
    return f"unknown {kind} {quoted(name)}; {hint}Valid: {', '.join(names)}"


def one_of(kind: str, name: str, valid: Collection[str]) -> str:
    """The valid spelling of `name`, whatever its letter case."""
    key = name.strip().lower()
    if key not in valid:
        raise InputError(unknown(kind, name, valid))
    return key


def lookup(kind: str, name: str, registry: Mapping[str, T]) -> T:
    return registry[one_of(kind, name, registry)]
