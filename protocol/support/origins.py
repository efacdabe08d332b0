"""Keeping other sites out. A page elsewhere may send requests here, or point its own name here."""

import ipaddress
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import urlsplit

from protocol.support.errors import InputError, quoted

_USUAL_PORTS = {"http": 80, "https": 443}


class WebHost(NamedTuple):
    """A name under which a proxy offers our page. Without a port, it stands for every port."""

    name: str
    port: int | None


def parse_web_host(text: str) -> WebHost:
    """Return the host in a name, a NAME:PORT or a whole URL, spelled as a browser sends it.

    >>> parse_web_host("https://Hub.Example:8443/user/ada/")
    WebHost(name='hub.example', port=8443)
    """
    written = text.strip()
    with suppress(ValueError):
        return WebHost(str(ipaddress.ip_address(written)), None)
    with suppress(ValueError):
        url = urlsplit(written if "://" in written else f"http://{written}")
        name = _spelled(url.hostname or "")
        is_name = re.fullmatch(r"[\w.:-]+", name) and name not in _USUAL_PORTS
        if is_name and url.scheme in _USUAL_PORTS:
            return WebHost(name, url.port)
    raise InputError(
        f"--web-host {quoted(text)} is not one host: write the name in the browser's address, "
        "as in hub.example.org or hub.example.org:8443"
    )


def objection(
    headers: Mapping[str, str], own_names: Collection[str], web_hosts: Collection[WebHost] = ()
) -> str | None:
    """Why a request is refused, if it is. A Host may have any port, since a tunnel may change it.

    An Origin must be the Host itself, or one of `web_hosts`: a proxy may replace the Host.

    >>> objection({"Host": "localhost:8000", "Origin": "http://localhost:8000"}, [])
    >>> objection({"Host": "localhost:8000", "Origin": "http://localhost:9"}, [])
    "a page at 'http://localhost:9' may not use this one"
    """
    host = headers.get("Host", "")
    if not _is_ours(host, [*own_names, *(named.name for named in web_hosts)]):
        return (
            f"the host {quoted(host)} is not this server's. Use the address that the command "
            "printed, or have it listen under this name"
        )
    origin = headers.get("Origin")
    if origin is None or origin.lower() == f"http://{host.lower()}" or _is_among(origin, web_hosts):
        return None
    return f"a page at {quoted(origin)} may not use this one"


def _is_ours(host: str, names: Collection[str]) -> bool:
    try:
        name = _in_header(host).name
        is_named = name in {"localhost", *map(_spelled, names)}
        return is_named or ipaddress.ip_address(name).is_loopback
    except ValueError:
        return False


def _is_among(origin: str, web_hosts: Collection[WebHost]) -> bool:
    scheme, _, host = origin.lower().partition("://")
    if scheme not in _USUAL_PORTS:
        return False
    try:
        name, port = _in_header(host)
    except ValueError:
        return False
    return (name, None) in web_hosts or (name, port or _USUAL_PORTS[scheme]) in web_hosts


def _in_header(host: str) -> WebHost:
    """Return a header's NAME or NAME:PORT. Anything else raises ValueError."""
    url = urlsplit(f"//{host}")
    if url.netloc != host or "@" in host or not url.hostname:
        raise ValueError(host)
    return WebHost(_spelled(url.hostname), url.port)


def _spelled(name: str) -> str:
    """Return the one spelling by which a name or an IP address is compared."""
    try:
        return str(ipaddress.ip_address(name))
    except ValueError:
        return name.encode("idna").decode().lower().removesuffix(".")
