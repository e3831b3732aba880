"""One HTTP POST of JSON, tried once."""

import requests
from urllib3.exceptions import ConnectTimeoutError

from hlevm.retry import no_answer, request_seconds

JSON_HEADERS = {"Content-Type": "application/json"}


def post(
    session: requests.Session, url: str, body: bytes, timeout: float, *, redirects: bool = False
) -> tuple[int, bytes]:
    """The status and the body of the answer. Without an answer it raises `NetworkError`."""
    try:
        response = session.post(
            url, body, headers=JSON_HEADERS, timeout=request_seconds(timeout), allow_redirects=redirects
        )
    except requests.RequestException as error:
        # Its text would show the whole URL.
        raise no_answer(url, error, connected=not _never_connected(error)) from None
    return response.status_code, response.content


def _never_connected(error: requests.RequestException) -> bool:
    # urllib3 counts a refused connection and an unknown host as kinds of ConnectTimeoutError.
    return bool(error.args) and isinstance(getattr(error.args[0], "reason", None), ConnectTimeoutError)
