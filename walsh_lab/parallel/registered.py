"""What the caller has registered, which its workers need too."""

from typing import Any

Registries = dict[str, dict[str, Any]]  # by kind, and then by name
_PLUGINS = "plugin"


def registries() -> Registries:
    from bs_daemon.tables import CONSTRUCTIONS
    from ms_client.detect.profiles import PROFILES
    from protocol.schemes import SCHEMES

    return {"construction": CONSTRUCTIONS, "scheme": SCHEMES, "profile": PROFILES}


def for_local_workers() -> Registries:
    """A worker on this machine runs the plugins itself, so their schemes need not be picklable."""
    from protocol.plugins import LOADED

    sent = {kind: dict(entries) for kind, entries in registries().items()}
    for names in LOADED.values():
        for name in names:
            sent["scheme"].pop(name, None)
    return sent | {_PLUGINS: {str(path): None for path in LOADED}}


def take_over(registered: Registries) -> None:
    from protocol.plugins import load_again

    load_again(registered.get(_PLUGINS, ()))
    for kind, ours in registries().items():
        ours.update(registered[kind])
