"""The network that is forked. Nothing here can write to it, and each question is asked only once."""

from collections.abc import Iterable
from typing import Any, NamedTuple, Protocol, Self, TypeVar

from web3.providers import BaseProvider

from hlevm.api import limits
from hlevm.api.delivery import Delivery
from hlevm.api.steps import BlockingDriver
from hlevm.api.transport import HttpTransport, Poster
from hlevm.clock import SystemClock
from hlevm.devnet.evm.fees import MIN_BASE_FEE
from hlevm.errors import NetworkError, PrecompileError, UnknownName
from hlevm.evm import queries as calls
from hlevm.evm.http import HttpProvider
from hlevm.evm.replies import NotSupported
from hlevm.evm.rpc import Rpc
from hlevm.protocol import networks
from hlevm.protocol.api import queries
from hlevm.protocol.networks import Network
from hlevm.protocol.precompiles import Precompile

T = TypeVar("T")


class Connection(Protocol):
    """A client or a devnet."""

    @property
    def network(self) -> Network: ...
    @property
    def provider(self) -> BaseProvider: ...
    @property
    def transport(self) -> Poster: ...


class Head(NamedTuple):
    number: int
    timestamp: int
    base_fee: int


class Source:
    def __init__(self, provider: BaseProvider, transport: Poster, network: Network | None = None) -> None:
        # The system's clock, since waiting on that of a devnet would mine blocks on it.
        clock, shared = SystemClock(), limits.for_url(getattr(transport, "url", ""))
        self._rpc = Rpc(provider, clock)
        self._driver = BlockingDriver(transport, clock)
        self._delivery = Delivery(clock, shared.rest if shared else None)
        self._answers: dict[queries.Query[Any], Any] = {}
        self._replies: dict[Precompile[Any], Any] = {}
        self.network = network or self._recognise()
        self.balance, self.nonce = self._rpc.balance, self._rpc.transaction_count
        self.code, self.storage = self._rpc.code, self._rpc.storage

    @classmethod
    def open(cls, target: str | Connection, rpc_url: str | None, api_url: str | None) -> Self:
        if not isinstance(target, str):
            return cls(target.provider, target.transport, target.network)
        if network := networks.PUBLIC.get(target):
            rpc_url, api_url = rpc_url or network.rpc_url, api_url or network.api_url
        elif target.startswith(("http://", "https://")):
            base = target.rstrip("/").removesuffix("/evm")
            rpc_url, api_url = rpc_url or f"{base}/evm", api_url or base
        else:
            raise UnknownName("network to fork called", target, networks.PUBLIC)
        clock = SystemClock()
        provider = HttpProvider(rpc_url, throttle=limits.rpc_limiter(rpc_url, clock))
        return cls(provider, HttpTransport(api_url), network)

    def ask(self, query: queries.Query[T]) -> T:
        if query not in self._answers:
            self._answers[query] = self._driver.run(self._delivery.ask(query))
        answer: T = self._answers[query]
        return answer

    def read(self, call: Precompile[T]) -> T:
        if (reply := self.try_read(call)) is None:
            raise PrecompileError(f"The read {call!r} failed.")
        return reply

    def try_read(self, call: Precompile[T]) -> T | None:
        self.prefetch([call])
        reply: T | None = self._replies[call]
        return reply

    def prefetch(self, wanted: Iterable[Precompile[Any]]) -> None:
        """Make many reads in few requests."""
        asked = {call: calls.query(call, calls.unchanged) for call in wanted if call not in self._replies}
        answers = calls.ask(self._rpc, list(asked.values()))
        self._replies.update({call: answers.get(query) for call, query in asked.items()})

    def head(self) -> Head:
        block = self._rpc.request("eth_getBlockByNumber", "latest", False)
        try:
            number, timestamp, fee = (
                int(block[name], 16) for name in ("number", "timestamp", "baseFeePerGas")
            )
        except (KeyError, TypeError, ValueError) as error:
            raise NetworkError("The node's latest block makes no sense.") from error
        return Head(number, timestamp, max(fee, MIN_BASE_FEE))

    def uses_big_blocks(self, address: str) -> bool:
        try:
            return self._rpc.request("eth_usingBigBlocks", address) is True
        except NotSupported:
            return False

    def _recognise(self) -> Network:
        """A node's chain id does not say whose indices it has, but the place of HYPE does."""
        spot_meta, _ = self.ask(queries.SpotMetaAndAssetCtxs())
        listed = {token.index for token in spot_meta.tokens if token.name == "HYPE"}
        for network in networks.PUBLIC.values():
            if network.hype_token in listed:
                return network
        raise NetworkError("The network to fork has HYPE at the index of neither mainnet nor testnet.")
