"""Print a release's `names.json`. Run it with that release's Python, outside any checkout."""

import inspect
import json
import pkgutil
from importlib import import_module

PACKAGES = ("bs_daemon", "ms_client", "protocol", "walsh_lab")


def modules():
    for package in map(import_module, PACKAGES):
        yield package
        for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            if not found.name.rpartition(".")[2].startswith("_"):
                yield import_module(found.name)


def entry(name, value):
    """The name, and its arguments if it takes any."""
    if inspect.isclass(value) and hasattr(value, "model_fields"):
        arguments = list(value.model_fields)
    elif inspect.isfunction(value) or (inspect.isclass(value) and has_own_arguments(value)):
        arguments = [
            key for key in inspect.signature(value).parameters if key not in ("self", "cls")
        ]
    else:
        arguments = []
    return f"{name}({', '.join(arguments)})" if arguments else name


def has_own_arguments(kind):
    makers = (inspect.getattr_static(kind, name) for name in ("__init__", "__new__"))
    is_python = any(inspect.isfunction(getattr(m, "__func__", m)) for m in makers)
    return is_python and not hasattr(kind, "__members__") and not getattr(kind, "_is_protocol", 0)


def names_of(module):
    exported = vars(module).get("__all__", ())
    yield from (name for name in exported if name not in vars(module))
    for name, value in list(vars(module).items()):
        is_own = getattr(value, "__module__", None) == module.__name__
        is_constant = name.isupper() and f"\n{name}" in inspect.getsource(module)
        if name.startswith("_") or not (is_own or is_constant or name in exported):
            continue
        yield entry(name, value)
        if is_own and inspect.isclass(value):
            for member, held in vars(value).items():
                is_code = inspect.isroutine(held) or isinstance(held, property)
                if is_code and not member.startswith(("_", "model_")):
                    yield entry(f"{name}.{member}", getattr(held, "__func__", held))


if __name__ == "__main__":
    lines = [f"{json.dumps(m.__name__)}: {json.dumps(list(names_of(m)))}" for m in modules()]
    print("{\n" + ",\n".join(lines) + "\n}")
