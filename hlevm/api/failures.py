"""The errors of a request that got no answer."""

from urllib.parse import urlsplit

from hlevm.errors import NetworkError


class Unreachable(NetworkError):
    """No connection was made, so the request certainly did not arrive."""


def host(url: str) -> str:
    """The part of a URL that may be shown. The rest can hold a provider's secret."""
    return urlsplit(url).netloc.rpartition("@")[2].lower()


def failure(url: str, cause: BaseException, *, connected: bool) -> NetworkError:
    if connected:
        return NetworkError(f"The API at {host(url)} gave no answer ({type(cause).__name__}).")
    return Unreachable(f"Cannot connect to the API at {host(url)}.", "Check the URL and the connection.")
