"""Which web pages may drive the node.

Its accounts are unlocked, and any page in the user's browser can send requests to loopback. A browser
names the page in `Origin`. A page can also point its own domain at 127.0.0.1 and so look like the node's
own origin, but then `Host` shows that domain.
"""

import ipaddress
from collections.abc import Iterable
from urllib.parse import urlsplit

from hlevm.errors import InvalidInput, Refused

ANY = "*"
_DEFAULT_PORTS = {"http": ":80", "https": ":443"}
_LOCAL_SUFFIXES = (".localhost", ".internal")  # reserved: nobody can register a name under them


class Origins:
    def __init__(self, allowed: Iterable[str], bound_host: str) -> None:
        self._allowed = {_parse(origin) for origin in allowed}
        self._names = {bound_host.lower(), *(urlsplit(origin).hostname for origin in self._allowed)}

    def check(self, host: str | None, origin: str | None) -> None:
        """Refuse a request with these headers unless it comes from a program or an allowed page."""
        if ANY in self._allowed:
            return
        if host is not None and not self._is_ours(host):
            raise Refused(
                "The Host header names a domain that is not this node's.",
                "To reach it by that name, start the node with --allow-origin http://NAME:PORT.",
            )
        # Some WebSocket libraries send the server's own address as their origin.
        if origin is not None and origin.lower() not in (*self._allowed, f"http://{host}".lower()):
            raise Refused(
                "A web page from another origin may not use this node.",
                "Start the node with --allow-origin ORIGIN to let it.",
            )

    def _is_ours(self, host: str) -> bool:
        try:
            name = urlsplit(f"//{host}").hostname or ""
        except ValueError:
            return False
        # A name without a dot, such as localhost or a container's, is not in the public DNS.
        return name in self._names or "." not in name or name.endswith(_LOCAL_SUFFIXES) or _is_ip(name)


def _is_ip(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True


def _parse(origin: str) -> str:
    """The form in which a browser sends an origin."""
    if origin == ANY:
        return origin
    try:
        parts = urlsplit(origin.strip().lower())
    except ValueError:
        parts = urlsplit("")
    if not parts.scheme or not parts.netloc or parts.path.strip("/") or parts.query:
        raise InvalidInput(f"{origin!r} is not an origin.", "Write it like http://localhost:3000.")
    return f"{parts.scheme}://{parts.netloc.removesuffix(_DEFAULT_PORTS.get(parts.scheme, ''))}"
