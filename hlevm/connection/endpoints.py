"""From what a user names to the endpoints, the clock and the constants of one network."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Protocol, runtime_checkable
from urllib.parse import urlsplit

from web3.providers import BaseProvider

from hlevm.api import limits
from hlevm.api.client import Api
from hlevm.api.transport import HttpTransport, Transport
from hlevm.clock import Clock, SystemClock
from hlevm.errors import InvalidInput, Refused, UnknownName
from hlevm.evm.http import HttpProvider
from hlevm.evm.queries import ask, query, unchanged
from hlevm.evm.rpc import Rpc
from hlevm.protocol import precompiles
from hlevm.protocol.api.meta import SpotMeta
from hlevm.protocol.networks import DEVNET, PUBLIC, USDC_TOKEN, Network

if TYPE_CHECKING:
    from eth_account.signers.base import BaseAccount

_UNLISTED_PAIRS = 100
"""So far past the API's last pair that no lag between the two endpoints can explain one there."""


@runtime_checkable
class InProcess(Protocol):
    """A network that brings its own endpoints, as `Devnet` does."""

    @property
    def network(self) -> Network: ...
    @property
    def provider(self) -> BaseProvider: ...
    @property
    def transport(self) -> Transport: ...
    @property
    def clock(self) -> Clock: ...
    @property
    def accounts(self) -> Sequence["BaseAccount"]: ...


@dataclass(frozen=True)
class Endpoints:
    network: Network
    provider: BaseProvider
    transport: Transport
    clock: Clock
    limits: "limits.Limits | None" = None
    default_key: "BaseAccount | None" = None


def resolve(
    target: str | InProcess,
    rpc_url: str | None = None,
    api_url: str | None = None,
    rate_limit: bool | None = None,
) -> Endpoints:
    """Only the URL of a node takes a request, to learn whose indices it has."""
    if isinstance(target, str):
        if target in PUBLIC:
            return _over_http(PUBLIC[target], rpc_url, api_url, rate_limit)
        if "://" not in target:
            raise UnknownName("network", target, ["local", *PUBLIC])
        base = _checked(target).rstrip("/").removesuffix("/evm")
        return _identified(_over_http(DEVNET, rpc_url or f"{base}/evm", api_url or base, rate_limit))
    if not isinstance(target, InProcess):
        raise InvalidInput(f"The network must be a name, a URL or a Devnet, not {type(target).__name__}.")
    if rpc_url or api_url:
        raise InvalidInput("A devnet in this process has no URLs.", "Name the network that they belong to.")
    return Endpoints(
        target.network, target.provider, target.transport, target.clock, None, target.accounts[0]
    )


def _over_http(
    network: Network, rpc_url: str | None, api_url: str | None, rate_limit: bool | None
) -> Endpoints:
    rpc_url, api_url = _checked(rpc_url or network.rpc_url), _checked(api_url or network.api_url)
    clock = SystemClock()
    return Endpoints(
        network=replace(network, rpc_url=rpc_url, api_url=api_url),
        provider=HttpProvider(rpc_url, clock, throttle=limits.rpc_limiter(rpc_url, clock, rate_limit)),
        transport=HttpTransport(api_url),
        clock=clock,
        limits=limits.for_url(api_url, rate_limit),
    )


def _checked(url: str) -> str:
    try:
        parts = urlsplit(url)
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return url
    except ValueError:
        pass
    raise InvalidInput("A URL must look like http://127.0.0.1:8545 or https://host/path.")


def _identified(node: Endpoints) -> Endpoints:
    """A node that forks testnet has testnet's indices and addresses."""
    token_id = _usdc_token_id(
        Api(node.network, node.transport, node.clock, limits=node.limits).info.spot_meta()
    )
    source = next((network for network in PUBLIC.values() if network.usdc_token_id == token_id), DEVNET)
    network = replace(source.local(), rpc_url=node.network.rpc_url, api_url=node.network.api_url)
    return replace(node, network=network)


def _usdc_token_id(meta: SpotMeta) -> str | None:
    return next((token.token_id for token in meta.tokens if token.index == USDC_TOKEN), None)


class SigningGuard:
    """Called before each signature. It makes sure, once, that both endpoints are of the named network."""

    def __init__(self, endpoints: Endpoints) -> None:
        self._endpoints = endpoints
        self._passed = False

    def __call__(self) -> None:
        if not self._passed:
            self._check()
            self._passed = True

    def _check(self) -> None:
        ends = self._endpoints
        network, rpc = ends.network, Rpc(ends.provider)
        if (chain_id := rpc.number("eth_chainId")) != network.chain_id:
            raise Refused(
                f"The JSON-RPC endpoint has chain id {chain_id}, and {network.name} has {network.chain_id}, "
                "so nothing is signed.",
                'For your own endpoint, name its network: connect("mainnet", rpc_url=...).',
                chain_id=chain_id,
                expected=network.chain_id,
            )
        meta = Api(network, ends.transport, ends.clock, limits=ends.limits).info.spot_meta()
        if _usdc_token_id(meta) != network.usdc_token_id or not _lists_the_same_pairs(rpc, meta):
            raise Refused(
                "The API and the JSON-RPC endpoint belong to different networks, so nothing is signed.",
                f"Both must be those of {network.name}.",
            )


def _lists_the_same_pairs(rpc: Rpc, meta: SpotMeta) -> bool:
    """The devnet has mainnet's token ids but few of its pairs, so the pairs tell those two apart."""
    if not (pairs := sorted(meta.universe, key=lambda pair: pair.index)):
        return True
    middle = pairs[len(pairs) // 2]
    listed = query(precompiles.SpotInfo(middle.index), lambda raw: raw.tokens)
    unlisted = query(precompiles.SpotInfo(pairs[-1].index + _UNLISTED_PAIRS), unchanged)
    answers = ask(rpc, [listed, unlisted])
    return answers.get(listed) == middle.tokens and answers.get(unlisted) is None
