"""Keeping other sites out. A page elsewhere may send requests here, or point its own name here."""

import ipaddress
from collections.abc import Collection, Mapping
from urllib.parse import urlsplit

from protocol.support.errors import quoted


def objection(headers: Mapping[str, str], own_names: Collection[str]) -> str | None:
    """Why a request is refused, if it is. Any port will do, since a tunnel may change it.

    >>> objection({"Host": "localhost:8000", "Origin": "http://localhost:8000"}, [])
    >>> objection({"Host": "localhost:8000", "Origin": "http://localhost:9"}, [])
    "a page at 'http://localhost:9' may not use this one"
    """
    host = headers.get("Host", "")
    if not _is_ours(host, own_names):
        return (
            f"the host {quoted(host)} is not this server's. Use the address that the command "
            "printed, or have it listen under this name"
        )
    origin = headers.get("Origin")
    if origin is not None and origin.lower() != f"http://{host.lower()}":
        return f"a page at {quoted(origin)} may not use this one"
    return None


def _is_ours(host: str, own_names: Collection[str]) -> bool:
    try:
        name = urlsplit(f"//{host}").hostname or ""
        if "@" in host or "/" in host or not name:
            return False
        is_named = name in {"localhost", *map(str.lower, own_names)}
        return is_named or ipaddress.ip_address(name).is_loopback
    except ValueError:
        return False
