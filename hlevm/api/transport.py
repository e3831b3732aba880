"""How bytes reach the API. A transport tries once: what may be tried again is decided above it."""

from typing import Literal, Protocol

import requests
from urllib3.exceptions import ConnectTimeoutError

from hlevm.api.failures import failure

Path = Literal["info", "exchange"]

TIMEOUT_SECONDS = 15.0
JSON_HEADERS = {"Content-Type": "application/json"}


class Socket(Protocol):
    def send(self, text: str) -> None: ...

    def recv(self, timeout: float) -> str | None:
        """The next message, or None after `timeout` seconds. A broken connection raises `NetworkError`."""

    def close(self) -> None: ...


class Poster(Protocol):
    def post(self, path: Path, body: bytes) -> tuple[int, bytes]:
        """The HTTP status and the body of the answer. Without an answer it raises `NetworkError`."""


class Transport(Poster, Protocol):
    def open_socket(self) -> Socket: ...


class HttpTransport:
    def __init__(self, url: str, timeout: float = TIMEOUT_SECONDS) -> None:
        self.url = url.rstrip("/")
        self.timeout = timeout
        self._session = requests.Session()

    def post(self, path: Path, body: bytes) -> tuple[int, bytes]:
        try:
            response = self._session.post(
                f"{self.url}/{path}", body, headers=JSON_HEADERS, timeout=self.timeout, allow_redirects=False
            )
        except requests.RequestException as error:
            raise failure(self.url, error, connected=not _never_connected(error)) from error
        return response.status_code, response.content

    def open_socket(self) -> Socket:
        from hlevm.api.websocket import WebSocket

        return WebSocket(self.url, self.timeout)

    def close(self) -> None:
        self._session.close()


def _never_connected(error: requests.RequestException) -> bool:
    # urllib3 counts a refused connection and an unknown host as kinds of ConnectTimeoutError.
    return bool(error.args) and isinstance(getattr(error.args[0], "reason", None), ConnectTimeoutError)
