"""HOST:PORT as people write it."""

from protocol.support.errors import InputError, quoted

DEFAULT_ADDRESS = "127.0.0.1:9500"


def split_address(text: str) -> tuple[str, int]:
    host, _, port = text.strip().rpartition(":")
    bracketed = host.startswith("[") and host.endswith("]")
    valid_port = port.isascii() and port.isdigit() and len(port) <= 5 and int(port) < 65536
    if not host or not valid_port or (":" in host and not bracketed):
        raise InputError(
            f"{quoted(text)} is not an address: write HOST:PORT, as in 127.0.0.1:9500 or "
            "[::1]:9500, with a port up to 65535"
        )
    return host.strip("[]"), int(port)
