"""JSON-RPC over any web3 provider, with hlevm's errors and none of web3's formatting.

A read is asked again until it has a result or a definite error: `EvmFailure`, `NotSupported` or `TooMuch`.
Any other `NetworkError` means that the node could not be asked, and says nothing about the question.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, TypeVar

from web3.providers import BaseProvider
from web3.types import RPCEndpoint

from hlevm.clock import Clock, attempts, time_left
from hlevm.errors import NetworkError, Refused, RpcError
from hlevm.evm import replies
from hlevm.evm.replies import INVALID_REQUEST, TooMuch
from hlevm.protocol import abi
from hlevm.protocol.networks import MAX_LOG_BLOCKS, SMALL_BLOCK_SECONDS
from hlevm.retry import DEFAULT_PATIENCE, Definite, Patience

LAG_BLOCKS = 4
LAG_SECONDS = LAG_BLOCKS * SMALL_BLOCK_SECONDS
"""How far one node behind a URL is taken to trail another. Users report a block or two."""
MAX_BATCH = 20
"""The most calls in one request. The public RPC documents no limit, so this is assumed."""

Request = tuple[Any, ...]
"""A method, followed by its parameters."""

T = TypeVar("T")


def only_reads(method: str) -> bool:
    return method.startswith(("eth_", "net_", "web3_")) and not method.startswith("eth_send")


class Rpc:
    def __init__(self, provider: BaseProvider, clock: Clock, patience: Patience = DEFAULT_PATIENCE) -> None:
        self.provider = provider
        self.patience = patience
        self._clock = clock
        self.takes_batches = hasattr(provider, "make_batch_request")
        self._log_blocks = MAX_LOG_BLOCKS
        self._seen_block, self._seen_at = 0, 0.0

    def saw_block(self, number: int) -> None:
        """Take no read from a node that lacks this block, for as long as a node can lag."""
        self._seen_block, self._seen_at = max(number, self._floor()), self._clock.now()

    def outwait_lag(self) -> None:
        """Pause until every node has what has happened so far, before anything is sent that rests on it."""
        if time_left() < LAG_SECONDS:
            raise Refused(
                f"This write must wait {LAG_SECONDS} s for nodes that lag, and its timeout leaves less.",
                "No transaction was sent. Give it a longer timeout.",
            )
        self._clock.sleep(LAG_SECONDS)

    def request(self, method: str, *params: object, at_least: int = 0) -> Any:
        """The `result` of a call, as plain JSON values, from a node that has the block `at_least`."""
        return self.batch([(method, *params)], at_least=at_least)[0]

    def batch(self, requests: Sequence[Request], *, at_least: int = 0) -> list[Any]:
        """The results of several calls, asked in one HTTP request and so of one node."""
        return [replies.result(outcome) for outcome in self.outcomes(requests, at_least=at_least)]

    def outcomes(self, requests: Sequence[Request], *, at_least: int = 0) -> list[Any]:
        """As `batch`, but a call's definite error stands in the place of its result.

        With a write among them they are sent once, and any error of the node's comes as a value.
        """
        if not all(only_reads(method) for method, *_ in requests):
            return self._ask(requests)
        for _ in attempts(self._clock, 2 * LAG_SECONDS):
            if not (wanted := max(at_least, self._floor())):
                return self._read(requests)
            if len(requests) >= MAX_BATCH:  # each part may reach another node
                parts = requests[: MAX_BATCH - 1], requests[MAX_BATCH - 1 :]
                return [answer for part in parts for answer in self.outcomes(part, at_least=wanted)]
            head, *answers = self._read([("eth_blockNumber",), *requests])
            if replies.number(head, "eth_blockNumber") >= wanted:
                return answers
        raise NetworkError(f"The node does not have block {wanted} yet.")

    def find(self, method: str, *params: object) -> Any:
        """A result that a lagging node gives as null. None only if it stays null."""
        for _ in attempts(self._clock, LAG_SECONDS, first=1):
            if (found := self.request(method, *params)) is not None:
                return found
        return None

    def logs(self, log_filter: Mapping[str, Any], first: int, last: int) -> list[Any]:
        """The logs of those blocks and all between, in ranges as short as the node needs."""
        found: list[Any] = []
        while first <= last:
            end = min(first + self._log_blocks - 1, last)
            ranged = {**log_filter, "fromBlock": hex(first), "toBlock": hex(end)}
            try:
                found += self.request("eth_getLogs", ranged, at_least=end)
                first = end + 1
            except TooMuch:
                if end == first:
                    raise
                self._log_blocks = (end - first + 1) // 2
        return found

    def retried(self, work: Callable[[], T]) -> T:
        """Do something harmless until it raises no `NetworkError`, or a definite one."""
        try:
            return work()
        except NetworkError as error:
            retries = self.patience.attempts_after(error, self._clock.sleep)
        for attempt in retries:
            with attempt:
                result = work()
        return result

    def number(self, method: str, *params: object) -> int:
        """A result that is a hex quantity."""
        return replies.number(self.request(method, *params), method)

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

    def _floor(self) -> int:
        # It lapses, and a clock that has gone back ends it, because a devnet can revert to a snapshot.
        return self._seen_block if 0 <= self._clock.now() - self._seen_at < LAG_SECONDS else 0

    def _read(self, requests: Sequence[Request]) -> list[Any]:
        def once() -> list[Any]:
            answers = self._ask(requests)
            for answer in answers:
                if isinstance(answer, RpcError) and not isinstance(answer, Definite):
                    raise answer
            return answers

        return self.retried(once)

    def _ask(self, requests: Sequence[Request]) -> list[Any]:
        if len(requests) > MAX_BATCH:
            return self._ask(requests[:MAX_BATCH]) + self._ask(requests[MAX_BATCH:])
        calls = [(RPCEndpoint(method), params) for method, *params in requests]
        responses = self._batched(calls) if len(calls) > 1 and self.takes_batches else None
        if responses is None:
            self.takes_batches &= len(calls) == 1
            responses = [self.provider.make_request(*call) for call in calls]
        return [replies.outcome(method, one) for (method, _), one in zip(calls, responses, strict=True)]

    def _batched(self, calls: list[tuple[RPCEndpoint, Any]]) -> list[Any] | None:
        """None if the provider takes no batches."""
        with suppress(NotImplementedError):
            responses = self.provider.make_batch_request(calls)  # type: ignore[attr-defined]
            if isinstance(responses, list) and len(responses) == len(calls):
                return responses
            error = replies.outcome(
                "a batch", responses[0] if isinstance(responses, list) and responses else responses
            )
            if not isinstance(error, RpcError):
                raise NetworkError("The node's answer to a batch is not JSON-RPC.")
            if not (
                isinstance(error, Definite)
                or error.code == INVALID_REQUEST
                or "batch" in error.message.lower()
            ):
                raise error
        return None
