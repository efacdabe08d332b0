"""Flags that several commands share are declared once, as the fields of a NamedTuple."""

import inspect
from collections.abc import Callable
from typing import Any

Action = Callable[..., None]


def with_groups(unlisted: str = "") -> Callable[[Action], Action]:
    """Give a command one flag for each field of each parameter that is such a group.

    A group's docstring heads its part of `--help`. A command that declares a field's name itself
    takes that flag over, and the field keeps its default. Those in `unlisted` stay out of the help.
    """

    def expand(command: Action) -> Action:
        declared = inspect.signature(command).parameters
        groups = {n: p.annotation for n, p in declared.items() if hasattr(p.annotation, "_fields")}
        own = {name: parameter for name, parameter in declared.items() if name not in groups}
        flags, panels = dict(own), {}
        for group in groups.values():
            for name, parameter in inspect.signature(group).parameters.items():
                flags.setdefault(name, parameter)
                panels[name] = group.__doc__.rstrip(".")
        by_keyword = [flag.replace(kind=flag.KEYWORD_ONLY) for flag in flags.values()]
        signature = inspect.Signature(by_keyword, return_annotation=None)

        def call(**given: Any) -> None:
            arguments = {name: given.pop(name) for name in own if name in given}
            for name, group in groups.items():
                arguments[name] = group(
                    **{key: given[key] for key in group._fields if key in given}
                )
            command(**arguments)

        for attribute in ("__name__", "__qualname__", "__module__", "__doc__"):
            setattr(call, attribute, getattr(command, attribute))
        call.__annotations__ = {name: flag.annotation for name, flag in flags.items()}
        vars(call).update(__signature__=signature, panels=panels, unlisted=unlisted.split())
        return call

    return expand
