"""JSON-RPC over any web3 provider, with hlevm's errors and none of web3's formatting."""

from typing import Any

from web3.providers import BaseProvider
from web3.types import RPCEndpoint

from hlevm.errors import NetworkError, RpcError
from hlevm.protocol import abi

METHOD_NOT_FOUND = -32601
INTERNAL_ERROR = -32603


class Rpc:
    def __init__(self, provider: BaseProvider) -> None:
        self.provider = provider

    def request(self, method: str, *params: object) -> Any:
        """The `result` of a call, as plain JSON values."""
        response: Any = self.provider.make_request(RPCEndpoint(method), list(params))
        match response:
            case {"error": {"message": message} as error}:
                reason = f"The node refused {method}: {str(message).rstrip('.')}."
                raise RpcError(reason, code=error.get("code"), message=str(message), data=error.get("data"))
            case {"result": result}:
                return result
        raise NetworkError(f"The node's answer to {method} is not JSON-RPC.")

    def number(self, method: str, *params: object) -> int:
        """A result that is a hex quantity."""
        result = self.request(method, *params)
        try:
            return int(result, 16)
        except (TypeError, ValueError) as error:
            raise NetworkError(f"The node's answer to {method} is not a number.") from error

    def data(self, method: str, *params: object) -> bytes:
        """A result that is hex bytes."""
        return abi.parse_hex(self.request(method, *params), f"answer to {method}")

    def balance(self, address: str) -> int:
        """Native HYPE, with 18 decimals."""
        return self.number("eth_getBalance", address, "latest")

    def code(self, address: str) -> bytes:
        return self.data("eth_getCode", address, "latest")

    def storage(self, address: str, slot: int) -> int:
        return self.number("eth_getStorageAt", address, hex(slot), "latest")

    def transaction_count(self, address: str, block: str = "latest") -> int:
        return self.number("eth_getTransactionCount", address, block)

    def base_fee(self, *, big: bool = False) -> int:
        """Of the next small or big block."""
        return self.number("eth_bigBlockGasPrice" if big else "eth_gasPrice")

    def block_timestamp(self, number: int | None = None) -> int:
        """In seconds. Without a number, of the latest block."""
        block = self.request("eth_getBlockByNumber", "latest" if number is None else hex(number), False)
        if not block:
            raise NetworkError(f"The node does not have block {number} yet.")
        return int(block["timestamp"], 16)
