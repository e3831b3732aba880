"""Core under a forge test: what each step does to it. The controls are those of testing/Devnet.sol."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, TypeVar

import eth_abi

from hlevm.core import controls, genesis, linking, listings, outcomes
from hlevm.core.rules.accounts import check_exists
from hlevm.core.state import Core
from hlevm.core.state.records import OutcomeMarket
from hlevm.core.state.store import Table
from hlevm.core.state.trading_records import Order
from hlevm.core.trading import placing
from hlevm.devnet import time_limits
from hlevm.devnet.evm import precompiles
from hlevm.devnet.faucet import Faucet
from hlevm.errors import Refused
from hlevm.forge import taps, tokens
from hlevm.forge.chain import Chain
from hlevm.forge.contracts import Contracts
from hlevm.forge.evm import ForgeEvm, peek
from hlevm.forge.wire import HOST, NO_STATE, Result, Status, Step
from hlevm.protocol import abi, addresses, logs, ticks, units
from hlevm.protocol.abi import WORD
from hlevm.protocol.api.exchange.deploy import TokenSpec
from hlevm.protocol.markets import Markets

START = "start(uint256,bool,string)"
FORGES_FIRST_TIMESTAMP = 1

Control = TypeVar("Control", bound=Callable[..., int | Result | None])

CONTROLS: dict[str, Callable[..., int | Result | None]] = {}
_SIGNATURES: dict[bytes, str] = {}
_LOG_TOPICS = {selector: topics for topics, selector in taps.SELECTORS.items()}


def control(signature: str) -> Callable[[Control], Control]:
    def declare(method: Control) -> Control:
        CONTROLS[signature], _SIGNATURES[abi.selector(signature)] = method, signature
        return method

    return declare


def arguments(signature: str, data: bytes) -> tuple[Any, ...]:
    types = signature[signature.index("(") + 1 : -1]
    return eth_abi.decode(types.split(","), data[4:]) if types else ()


class ForgeDevnet:
    def __init__(self, core: Core) -> None:
        """`core` is empty or a fork."""
        self.core = core
        self._contracts = Contracts(core)
        self._chain = Chain(core, self._contracts)
        self._faucet = Faucet(core, self._contracts.mint)
        self._tests = Table[str, bool](core.store, "forge.tests")
        self._reads = precompiles.table(core, nullcontext)

    def run(self, step: Step, evm: ForgeEvm) -> Result:
        self._step = step
        self.core.evm = self._contracts.evm = evm
        selector = step.data[:4]
        if (step.to, _SIGNATURES.get(selector)) != (HOST, START):
            self._chain.follow(step.number, step.timestamp)
        if step.to in self._reads:
            answer = self._reads[step.to](step.data)
            return Result(output=answer[1], gas=answer[0]) if answer else Result(Status.BAD_READ)
        if step.to == addresses.HYPE_SYSTEM:
            user = int(step.sender, 16).to_bytes(WORD)
            self._chain.log(logs.Log(step.to, (logs.RECEIVED, user), step.value.to_bytes(WORD)))
        elif step.to != HOST:
            self._contracts.watch_once(step.to)
        elif count := _LOG_TOPICS.get(selector):
            topics = tuple(step.data[4 + WORD * index :][:WORD] for index in range(count))
            self._chain.log(logs.Log(step.sender, topics, step.data[4 + WORD * count :]))
        else:
            return self._control(step.data)
        return Result()

    def _control(self, data: bytes) -> Result:
        if (signature := _SIGNATURES.get(data[:4])) is None:
            raise Refused(
                "This Devnet.sol is of another version than the hlevm that serves it.",
                "Copy the library again with `hlevm remappings --copy`.",
            )
        try:
            given = arguments(signature, data)
        except UnicodeDecodeError:
            raise Refused("A name or an amount is not UTF-8 text.") from None
        result = CONTROLS[signature](self, *given)
        return result if isinstance(result, Result) else Result(output=(result or 0).to_bytes(WORD))

    @property
    def _markets(self) -> Markets:
        return listings.markets(self.core)

    @control(START)
    def start(self, _chain_id: int, is_fork: bool, _node: str) -> None:
        step = self._step
        if step.state != NO_STATE:
            raise Refused("Devnet.start() was called twice.", "Call it once, in setUp.")
        self._tests[step.sender] = True
        if is_fork:
            self._contracts.adopt()
        else:
            start = time_limits.START if step.timestamp <= FORGES_FIRST_TIMESTAMP else step.timestamp
            time_limits.check_start(start)
            genesis.create(self.core, start * 1000, ())
            self._contracts.create()
        self._chain.start(step.number, step.timestamp)

    @control("fund(address,string,string)")
    def fund(self, user: str, token: str, amount: str) -> None:
        self._faucet.on_core(user, self._markets.token(token), amount)

    @control("fundPerp(address,string,string)")
    def fund_perp(self, user: str, usd: str, dex: str) -> None:
        self._faucet.on_perps(user, self._markets.dex(dex), usd)

    @control("fundEvm(address,string,string)")
    def fund_evm(self, user: str, token: str, amount: str) -> None:
        self._faucet.on_evm(user, self._markets.token(token), amount)

    @control("setPrice(string,string,string)")
    def set_price(self, market: str, price: str, oracle: str) -> None:
        self._faucet.set_price(self._markets.market(market), price, oracle)

    @control("setLiquidity(bool)")
    def set_liquidity(self, on: bool) -> None:
        controls.set_house(self.core, on)

    @control("setVaultEquity(address,string)")
    def set_vault_equity(self, vault: str, usd: str) -> None:
        self._faucet.set_vault_equity(vault, usd)

    @control("placeOrder(address,string,bool,string,string)")
    def place_order(self, user: str, name: str, is_buy: bool, size: str, price: str) -> int:
        core, market = self.core, self._markets.market(name)
        check_exists(user, user in core.accounts)
        px_e8, sz_e8 = ticks.price_e8(market, price), ticks.size_e8(market, size)
        order = Order(user=user, asset=market.asset, is_buy=is_buy, px_e8=px_e8, sz_e8=sz_e8, tif="Gtc")
        core.begin()
        (placed,) = placing.place(core, [order])
        if isinstance(placed, Refused):
            raise placed
        return placed.order.oid

    @control("listToken(string,uint8,uint8,string,address)")
    def list_token(self, name: str, sz_decimals: int, wei_decimals: int, supply: str, holder: str) -> int:
        spec = TokenSpec(name, sz_decimals, wei_decimals)
        return tokens.list_token(self._faucet, self._step.sender, spec, supply, holder)

    @control("requestLink(string,address)")
    def request_link(self, name: str, erc20: str) -> None:
        tokens.request_link(self.core, self._markets.token(name), erc20, self._decimals(erc20))
        self._contracts.watch([erc20])

    @control("link(string,address)")
    def link(self, name: str, erc20: str) -> None:
        token = self._markets.token(name)
        linking.complete(
            self.core, token, tokens.request_link(self.core, token, erc20, self._decimals(erc20))
        )
        self._contracts.watch([erc20])

    @control("watch(address)")
    def watch(self, erc20: str) -> None:
        self._contracts.watch([erc20])

    @control("listOutcome(string)")
    def list_outcome(self, name: str) -> int:
        return outcomes.list_outcome(self.core, OutcomeMarket(name=name, description=""))

    @control("settleOutcome(uint32,string)")
    def settle_outcome(self, outcome: int, fraction: str) -> None:
        outcomes.settle(self.core, outcome, units.to_wire(fraction, units.ORDER_DECIMALS, "settle fraction"))

    @control("expectDrop(string)")
    def expect_drop(self, reason: str) -> None:
        self._chain.expect_drop(reason)

    @control("mine(uint256)")
    def mine(self, count: int) -> Result:
        time_limits.check_blocks(count)
        self._chain.find_unheard()
        for _ in range(count):
            self._chain.mine()
        return self._verdict()

    @control("settle()")
    def settle(self) -> Result:
        self._chain.find_unheard()
        self._chain.settle()
        return self._verdict()

    @control("advance(uint256)")
    def advance(self, seconds: int) -> Result:
        self._chain.find_unheard()
        self._chain.advance(seconds)
        return self._verdict()

    def _decimals(self, erc20: str) -> int:
        (answer,) = self._contracts.evm.ask([peek(erc20, "decimals()")])
        if not answer:
            raise Refused(f"{erc20} does not answer decimals(), so it is no ERC-20 to link.")
        return int.from_bytes(answer[:WORD])

    def _verdict(self) -> Result:
        """Only the test's own call reverts: an invariant run would discard a handler's, drop and all."""
        if not (reason := self._chain.verdict()):
            return Result()
        if self._step.sender in self._tests:
            raise Refused(reason)
        return Result(Status.FAILED, reason.encode())
