"""A whole local Hyperliquid, and the controls that a test has over it."""

import itertools
import os
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, Self

from hlevm.core import controls, journal, listings
from hlevm.core import genesis as core_genesis
from hlevm.core.rules import Rules
from hlevm.core.state import Core
from hlevm.core.state.records import Outcome
from hlevm.core.state.store import Store
from hlevm.devnet import accounts, faucet, forking, rpc, statefile
from hlevm.devnet import metas as saved_metas
from hlevm.devnet.api.transport import LocalTransport
from hlevm.devnet.clock import ChainClock
from hlevm.devnet.drops import Expectations
from hlevm.devnet.evm import genesis as evm_genesis
from hlevm.devnet.evm.chain import MAX_JUMP_SECONDS, Chain
from hlevm.devnet.evm.history import BlockHistory
from hlevm.devnet.evm.view import EvmView
from hlevm.devnet.evm.world import World
from hlevm.devnet.rpc.provider import LocalProvider
from hlevm.errors import InvalidInput, OutOfRange, Refused, UnknownName
from hlevm.protocol import addresses, networks, units
from hlevm.protocol.addresses import AddressLike
from hlevm.protocol.assets import Pair
from hlevm.protocol.markets import MarketLike, TokenLike
from hlevm.protocol.networks import Network
from hlevm.protocol.units import Amount

START = 1_767_225_600
"""2026-01-01 00:00 UTC."""
LATEST_START = 10**10
MAX_BLOCKS_AT_ONCE = 10_000


class Devnet:
    """HyperEVM and HyperCore in this process. It has no threads, and the same calls give the same chain.

    `liquidity=False` leaves the books empty. `metas` are saved answers to `meta` and `spotMeta`, whose
    markets replace the default ones. `start` is the unix time of the first block.
    """

    def __init__(
        self,
        *,
        rules: Rules | None = None,
        liquidity: bool = True,
        metas: Iterable[saved_metas.MetaLike] = (),
        start: float = START,
    ) -> None:
        if not 0 < start <= LATEST_START:
            raise OutOfRange("The start time", start, 1, LATEST_START, "It is in seconds.")
        if isinstance(metas, str | os.PathLike | Mapping):
            raise InvalidInput('metas must be a list, as in metas=["meta.json"].')
        listed = [saved_metas.read(meta) for meta in metas]
        self._assemble(networks.DEVNET, rules or Rules())
        self.chain.history.start(0, int(start))
        core_genesis.create(
            self.core, int(start) * 1000, list(accounts.private_keys()), metas=listed, house=liquidity
        )
        evm_genesis.create(self.chain.world, self.core, accounts.private_keys())

    def _assemble(self, network: Network, rules: Rules) -> None:
        """Declare every table, and leave them empty."""
        self.network = network
        self.store = Store()
        world, history = World(self.store), BlockHistory(self.store)
        self.core = Core(self.store, network, rules, EvmView(world, history))
        self.chain = Chain(world, history, self.core)
        self.clock = ChainClock(self.chain)
        self.accounts = list(accounts.signers())
        self.impersonated: set[str] = set()
        self.provider = LocalProvider(self.rpc)
        self.transport = LocalTransport(self.core, self.clock, self.impersonated.__contains__)
        self.max_log_blocks: int | None = None
        self._fork: forking.Fork | None = None
        self._expectations = Expectations(self.chain)
        self._snapshots: dict[int, int] = {}
        self._snapshot_ids = itertools.count(1)

    @classmethod
    def fork(
        cls,
        network: "str | forking.Connection",
        *,
        rpc_url: str | None = None,
        api_url: str | None = None,
        rules: Rules | None = None,
    ) -> Self:
        """A devnet that loads another network's state as it is first touched, and never writes to it.

        `network` is `mainnet`, `testnet`, the URL of `hlevm node`, a client or another devnet. A fork that
        is made by a public network's name has the ten accounts, funded; any other has only what it finds.
        """
        source = forking.Source.open(network, rpc_url, api_url)
        inherited = network.core.rules if isinstance(network, Devnet) else Rules()
        net = cls.__new__(cls)
        net._assemble(source.network.local(), rules or inherited)
        net._fork = forking.attach(net.chain, source)
        if isinstance(network, str) and network in networks.PUBLIC:
            net._fund_accounts(net._fork)
        return net

    def _fund_accounts(self, fork: forking.Fork) -> None:
        """What these addresses have on a public network is of no use: anyone may have changed it."""
        hype, usdc = core_genesis.ACCOUNT_HYPE, core_genesis.ACCOUNT_USDC
        for user in accounts.private_keys():
            fork.local_addresses.add(user)
            self.fund(user, core={"HYPE": hype, "USDC": usdc}, perp=usdc, evm={"HYPE": evm_genesis.USER_HYPE})

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """The devnet that `save` wrote."""
        state = statefile.read(Path(path))
        net = cls.__new__(cls)
        net._assemble(state.network, state.rules)
        statefile.restore(Path(path), state, net.store)
        return net

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the chain to a file, all or nothing. Snapshots and impersonations are not kept."""
        self.chain.check_closed()
        if self._fork:
            raise Refused("A fork cannot be saved: it holds only what has been touched.")
        statefile.write(Path(path), self.network, self.core.rules, self.store)

    def __repr__(self) -> str:
        return f"<Devnet at block {self.chain.history.head.number}>"

    def rpc(self, request: Any) -> Any:
        """Answer a decoded JSON-RPC request or batch."""
        return rpc.answer(self, request)

    def fund(
        self,
        address: AddressLike,
        *,
        core: Mapping[Any, Amount] | None = None,
        perp: Amount | Mapping[Any, Amount] | None = None,
        evm: Mapping[Any, Amount] | None = None,
    ) -> None:
        """Add to balances, and back what is added on the other side of the bridge.

        `core` and `evm` map tokens to amounts. `perp` is USD for the main dex, or maps dexes to amounts.
        Funding on Core activates the address.
        """
        user, markets = addresses.parse(address), listings.markets(self.core)
        by_dex = perp if isinstance(perp, Mapping) else {} if perp is None else {"perp": perp}
        with self.store.atomic():
            for token, amount in _amounts(core, "core"):
                faucet.on_core(self.chain, user, markets.token(token), amount)
            for dex, amount in by_dex.items():
                faucet.on_perps(self.chain, user, markets.dex(dex), amount)
            for token, amount in _amounts(evm, "evm"):
                faucet.on_evm(self.chain, user, markets.token(token), amount)

    def set_price(self, market: MarketLike, price: Amount, *, oracle: Amount | None = None) -> None:
        """Move the mark and the house's quotes, and the oracle price too unless another is given."""
        px_e8 = units.to_wire(price, units.ORDER_DECIMALS, "price")
        oracle_e8 = None if oracle is None else units.to_wire(oracle, units.ORDER_DECIMALS, "oracle price")
        found = listings.markets(self.core).market(market)
        stock = (found.base, found.quote) if isinstance(found, Pair) else ()
        with self.store.atomic(), faucet.kept_backed(self.chain, *stock):
            controls.set_price(self.core, found, px_e8, oracle_e8)

    def set_vault_equity(self, vault: AddressLike, usd: Amount) -> None:
        """Set what a whole vault is worth, and so what each depositor's share is."""
        usd_e6 = units.to_wire(usd, units.USD_DECIMALS, "equity")
        with self.store.atomic(), faucet.kept_backed(self.chain, self.core.usdc):
            controls.set_vault_equity(self.core, addresses.parse(vault, "vault"), usd_e6)

    def impersonate(self, address: AddressLike) -> None:
        """Accept this address's transactions and API actions without its signature."""
        self.impersonated.add(addresses.parse(address))

    def stop_impersonating(self, address: AddressLike) -> None:
        self.impersonated.discard(addresses.parse(address))

    @property
    def automine(self) -> bool:
        """Whether a transaction is mined as it arrives. Otherwise it waits for `mine` or for time to pass."""
        return self.chain.automine

    @automine.setter
    def automine(self, enabled: bool) -> None:
        self.chain.automine = enabled

    @property
    def liquidity(self) -> bool:
        """Whether the house quotes both sides around each price."""
        return self.core.trading.house_is_on.value

    @liquidity.setter
    def liquidity(self, enabled: bool) -> None:
        with self.store.atomic():
            controls.set_house(self.core, enabled)

    def mine(self, blocks: int = 1, *, big: bool = False, interval: int = 1) -> None:
        """A small block adds `interval` seconds, and a big one goes on to a whole minute."""
        if not 0 <= blocks <= MAX_BLOCKS_AT_ONCE:
            raise OutOfRange("The blocks", blocks, 0, MAX_BLOCKS_AT_ONCE, "To pass time, use advance().")
        if (span := blocks * interval) > MAX_JUMP_SECONDS:
            raise OutOfRange("The seconds to pass at once", span, 0, MAX_JUMP_SECONDS)
        self.chain.check_closed()
        for _ in range(blocks):
            if interval > 1:
                self.chain.set_next_timestamp(self.chain.history.head.timestamp + interval)
            self.chain.mine(big)

    def settle(self) -> None:
        """Mine until no transaction, delayed action or transfer to the EVM is waiting."""
        self.chain.settle()

    def advance(
        self, seconds: Amount = 0, *, minutes: Amount = 0, hours: Amount = 0, days: Amount = 0
    ) -> None:
        """Let time pass, and all happen that falls due. Empty blocks on the way are left out."""
        spans = (
            (seconds, 1000),
            (minutes, networks.MINUTE_MS),
            (hours, networks.HOUR_MS),
            (days, networks.DAY_MS),
        )
        with units.exact():
            total_ms = sum(units.parse(count, "time") * length_ms for count, length_ms in spans)
        self.chain.run_until(self.core.now + int(total_ms))

    def same_block(self, *, big: bool = False) -> AbstractContextManager[None]:
        """Put the transactions that are sent inside into one block.

        Each runs at once. Precompiles show Core as the block found it, and Core acts when it closes.
        """
        return self.chain.open_block(big)

    def snapshot(self) -> int:
        """An id for `revert`."""
        self.chain.check_closed()
        snapshot = next(self._snapshot_ids)
        self._snapshots[snapshot] = self.store.checkpoint()
        return snapshot

    def revert(self, snapshot: int, *, keep: bool = True) -> None:
        """Go back to a snapshot, clock and all. Later snapshots end; this one does only with `keep=False`."""
        self.chain.check_closed()
        if snapshot not in self._snapshots:
            raise UnknownName("snapshot", snapshot)
        self.store.rollback(self._snapshots[snapshot])
        self._snapshots = {earlier: at for earlier, at in self._snapshots.items() if earlier < snapshot}
        if keep:
            self._snapshots[snapshot] = self.store.checkpoint()

    @property
    def drops(self) -> list[Outcome]:
        """Every action that Core dropped and every transfer that was lost, each with its `reason`."""
        return journal.drops(self.core)

    @property
    def unexpected_drops(self) -> list[Outcome]:
        """The drops that no `expect_drop` has claimed."""
        return self._expectations.unexpected()

    def expect_drop(self, match: str = "") -> AbstractContextManager[list[Outcome]]:
        """Fail unless the block leads to a drop or a loss whose reason matches a regular expression.

        Delayed actions are settled first. The client's `Dropped` or `Unconfirmed` for it is swallowed.
        The list that this gives holds the matching drops once the block has ended.
        """
        return self._expectations.expect(match)


def _amounts(amounts: Mapping[Any, Amount] | None, side: str) -> Iterable[tuple[TokenLike, Amount]]:
    if not isinstance(amounts, Mapping | None):
        raise InvalidInput(f'{side} must map tokens to amounts, as in {{"HYPE": 1}}.')
    return amounts.items() if amounts else ()
