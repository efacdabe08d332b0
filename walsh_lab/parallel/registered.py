"""What the caller has registered, which its workers need too."""

from typing import Any

Registries = dict[str, dict[str, Any]]  # by kind, and then by name


def registries() -> Registries:
    from bs_daemon.tables import CONSTRUCTIONS
    from ms_client.detect.profiles import PROFILES
    from protocol.schemes import SCHEMES

    return {"construction": CONSTRUCTIONS, "scheme": SCHEMES, "profile": PROFILES}


def take_over(registered: Registries) -> None:
    for kind, ours in registries().items():
        ours.update(registered[kind])
