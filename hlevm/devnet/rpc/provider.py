"""A web3 provider that calls the devnet in the same process."""

from collections.abc import Callable, Mapping
from typing import Any

from web3.providers import JSONBaseProvider
from web3.types import RPCEndpoint, RPCResponse


class LocalProvider(JSONBaseProvider):
    global_ccip_read_enabled = False  # a contract's revert data must not make this machine fetch a URL

    def __init__(self, answer: Callable[[Any], Any]) -> None:
        super().__init__()
        self._answer = answer

    def make_request(self, method: RPCEndpoint, params: Any) -> RPCResponse:
        response: RPCResponse = self._answer(self._request(method, params))
        return response

    def make_batch_request(self, requests: list[tuple[RPCEndpoint, Any]]) -> Any:
        return [self.make_request(method, params) for method, params in requests]

    def _request(self, method: str, params: Any) -> dict[str, Any]:
        return {
            "jsonrpc": "2.0",
            "id": next(self.request_counter),
            "method": method,
            "params": _plain(params),
        }


def _plain(value: Any) -> Any:
    """What the value would be after a trip through JSON."""
    if isinstance(value, str):
        return value
    if isinstance(value, list | tuple):
        return [_plain(member) for member in value]
    if isinstance(value, Mapping):
        return {name: _plain(member) for name, member in value.items()}
    return "0x" + bytes(value).hex() if isinstance(value, bytes | bytearray) else value
