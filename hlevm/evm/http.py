"""A web3 provider that keeps to the rate limit, and repeats a request only where that is harmless."""

from collections.abc import Callable
from typing import Any
from urllib.parse import urlsplit

import msgspec
import requests
import tenacity
from web3.providers import JSONBaseProvider
from web3.types import RPCEndpoint, RPCResponse

from hlevm import depth_limit
from hlevm.clock import Clock
from hlevm.errors import DecodeError, NetworkError

ATTEMPTS = 5
RATE_LIMIT_ATTEMPTS = 8
"""Their pauses outlast the minute that the server counts."""
RATE_LIMITED = -32005


class _Passing(NetworkError):
    """A failure that may be gone a moment later."""


class HttpProvider(JSONBaseProvider):
    global_ccip_read_enabled = False  # a contract's revert data must not make this machine fetch a URL

    def __init__(
        self, url: str, clock: Clock, *, throttle: Callable[[], None] = lambda: None, timeout: float = 30
    ) -> None:
        super().__init__()
        self.endpoint_uri = url
        self._host = urlsplit(url).netloc.rpartition("@")[2]  # the rest of a URL may hold an access key
        self._throttle = throttle
        self._timeout = timeout
        self._session = requests.Session()
        self._retrying = tenacity.Retrying(
            retry=tenacity.retry_if_exception_type(_Passing),
            stop=_has_tried_enough,
            wait=tenacity.wait_exponential(multiplier=0.1, exp_base=3, max=30),
            sleep=clock.sleep,
            reraise=True,
        )

    def make_request(self, method: RPCEndpoint, params: Any) -> RPCResponse:
        response: RPCResponse = self._send(self.encode_rpc_request(method, params), [method])
        return response

    def make_batch_request(self, requests: list[tuple[RPCEndpoint, Any]]) -> Any:
        responses = self._send(self.encode_batch_rpc_request(requests), [method for method, _ in requests])
        return (
            sorted(responses, key=lambda one: one.get("id") or 0)
            if isinstance(responses, list)
            else responses
        )

    def close(self) -> None:
        self._session.close()

    def _send(self, body: bytes, methods: list[RPCEndpoint]) -> Any:
        if all(_only_reads(method) for method in methods):
            return self._retrying.copy()(self._post, body)
        return self._post(body)

    def _post(self, body: bytes) -> Any:
        self._throttle()
        try:
            reply = self._session.post(
                self.endpoint_uri, body, headers={"Content-Type": "application/json"}, timeout=self._timeout
            )
        except requests.RequestException as error:
            remedy = "Check the URL and the connection."
            raise _Passing(f"No answer from {self._host} ({type(error).__name__}).", remedy) from None
        if reply.status_code == 429 or reply.status_code >= 500:
            raise _Passing(f"{self._host} answered HTTP {reply.status_code}.", status=reply.status_code)
        try:
            depth_limit.check(reply.content, "The answer")
            answer = msgspec.json.decode(reply.content)
        except (msgspec.DecodeError, UnicodeDecodeError, DecodeError) as error:
            reason = f"{self._host} answered HTTP {reply.status_code} with something that is not JSON."
            raise NetworkError(reason, "Check that the URL is a JSON-RPC endpoint.") from error
        match answer:
            case {"error": {"code": code}} if code == RATE_LIMITED:
                raise _Passing(f"{self._host} is limiting the rate of requests.", status=429)
        return answer


def _has_tried_enough(state: tenacity.RetryCallState) -> bool:
    is_limited = state.outcome and getattr(state.outcome.exception(), "status", None) == 429
    return state.attempt_number >= (RATE_LIMIT_ATTEMPTS if is_limited else ATTEMPTS)


def _only_reads(method: str) -> bool:
    return method.startswith(("eth_", "net_", "web3_")) and not method.startswith("eth_send")
