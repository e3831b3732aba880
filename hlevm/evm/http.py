"""A web3 provider that keeps to the rate limit. It tries once: `Rpc` decides what is asked again."""

from collections.abc import Callable
from http import HTTPStatus
from typing import Any

import msgspec
import requests
from web3.providers import JSONBaseProvider
from web3.types import RPCEndpoint, RPCResponse

from hlevm import depth_limit, posting
from hlevm.errors import DecodeError, NetworkError
from hlevm.retry import TIMEOUT_SECONDS, RateLimited, host


class PostingProvider(JSONBaseProvider):
    """JSON-RPC over anything that answers a body with an HTTP status and a body."""

    global_ccip_read_enabled = False  # a contract's revert data must not make this machine fetch a URL

    def __init__(self, name: str, post: Callable[[bytes], tuple[int, bytes]]) -> None:
        super().__init__()
        self._name = name
        self._post = post

    def make_request(self, method: RPCEndpoint, params: Any) -> RPCResponse:
        response: RPCResponse = self._send(self.encode_rpc_request(method, params))
        return response

    def make_batch_request(self, requests: list[tuple[RPCEndpoint, Any]]) -> Any:
        responses = self._send(self.encode_batch_rpc_request(requests))
        if isinstance(responses, list) and all(isinstance(one, dict) for one in responses):
            responses.sort(key=lambda one: one["id"] if isinstance(one.get("id"), int) else 0)
        return responses

    def _send(self, body: bytes) -> Any:
        status, content = self._post(body)
        if status == HTTPStatus.TOO_MANY_REQUESTS:
            raise RateLimited(f"{self._name} is limiting the rate of requests.", status=status)
        if status >= HTTPStatus.INTERNAL_SERVER_ERROR:
            raise NetworkError(f"{self._name} answered HTTP {status}.", status=status)
        try:
            depth_limit.check(content, "The answer")
            return msgspec.json.decode(content)
        except (msgspec.DecodeError, UnicodeDecodeError, DecodeError) as error:
            reason = f"{self._name} answered HTTP {status} with something that is not JSON."
            raise NetworkError(reason, "Check that the URL is a JSON-RPC endpoint.", status=status) from error


class HttpProvider(PostingProvider):
    def __init__(
        self, url: str, *, throttle: Callable[[], None] = lambda: None, timeout: float = TIMEOUT_SECONDS
    ) -> None:
        self.endpoint_uri = url
        self._session = requests.Session()

        def post(body: bytes) -> tuple[int, bytes]:
            throttle()
            return posting.post(self._session, url, body, timeout, redirects=True)

        super().__init__(host(url), post)

    def close(self) -> None:
        self._session.close()
