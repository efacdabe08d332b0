"""Flags that several commands share are declared once, as the fields of a NamedTuple."""

import inspect
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

Action = Callable[..., None]


def with_groups(unlisted: str = "", without: str = "") -> Callable[[Action], Action]:
    """Give a command one flag for each field of each parameter that is such a group.

    A group may hold groups, and the first line of its docstring heads its part of `--help`. If a
    name is declared twice, the command's own parameter gets the flag, or else the first group, and
    the other field keeps its default. So do the fields in `without`, which get no flag. Those in
    `unlisted` stay out of the help.
    """

    def expand(command: Action) -> Action:
        flags: dict[str, inspect.Parameter] = {}
        owners: dict[str, Any] = {}
        for owner, flag in _declared(command):
            if flag.name not in flags and flag.name not in without.split():
                flags[flag.name], owners[flag.name] = flag.replace(kind=flag.KEYWORD_ONLY), owner

        def filled(holder: Any, given: dict[str, Any]) -> Any:
            groups = {p.name: filled(p.annotation, given) for p in _parameters(holder, groups=True)}
            return holder(**groups, **{n: v for n, v in given.items() if owners[n] is holder})

        def call(**given: Any) -> None:
            filled(command, given)

        for attribute in ("__name__", "__qualname__", "__module__", "__doc__"):
            setattr(call, attribute, getattr(command, attribute))
        call.__annotations__ = {name: flag.annotation for name, flag in flags.items()}
        vars(call).update(
            __signature__=inspect.Signature(list(flags.values()), return_annotation=None),
            panels={name: _title(owner) for name, owner in owners.items() if owner is not command},
            unlisted=unlisted.split(),
        )
        return call

    return expand


def given_in(group: NamedTuple) -> dict[str, Any]:
    """Return the fields of a group that are not None."""
    return {name: value for name, value in group._asdict().items() if value is not None}


def flag_of(field: str) -> str:
    return "--" + field.replace("_", "-")


def _declared(holder: Any) -> Iterator[tuple[Any, inspect.Parameter]]:
    """Yield each flag of a command or a group with its holder: its own flags come first."""
    for flag in _parameters(holder, groups=False):
        yield holder, flag
    for group in _parameters(holder, groups=True):
        yield from _declared(group.annotation)


def _parameters(holder: Any, groups: bool) -> list[inspect.Parameter]:
    declared = inspect.signature(holder).parameters.values()
    return [own for own in declared if hasattr(own.annotation, "_fields") == groups]


def _title(group: type) -> str:
    return (group.__doc__ or "").partition("\n")[0].rstrip(".")
