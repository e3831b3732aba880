"""A real WebSocket, with hlevm's errors."""

from websockets.exceptions import WebSocketException
from websockets.sync.client import connect

from hlevm.retry import no_answer

MAX_MESSAGE_BYTES = 16 * 2**20


class WebSocket:
    def __init__(self, api_url: str, timeout: float) -> None:
        self._url = api_url
        try:
            self._connection = connect(
                f"ws{api_url[len('http') :]}/ws",
                open_timeout=timeout,
                close_timeout=1,
                max_size=MAX_MESSAGE_BYTES,
            )
        except (OSError, WebSocketException) as error:
            raise no_answer(api_url, error, connected=False) from error

    def send(self, text: str) -> None:
        try:
            self._connection.send(text)
        except (OSError, WebSocketException) as error:
            raise no_answer(self._url, error, connected=True) from error

    def recv(self, timeout: float) -> str | None:
        try:
            message = self._connection.recv(timeout)
        except TimeoutError:
            return None
        except (OSError, WebSocketException) as error:
            raise no_answer(self._url, error, connected=True) from error
        return message if isinstance(message, str) else message.decode(errors="replace")

    def close(self) -> None:
        self._connection.close()
