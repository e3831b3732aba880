"""One set of scenarios, on the Python devnet and under forge, with the same balances, fills and drops."""

import re

import eth_abi

import hlevm
from hlevm import actions, precompiles
from hlevm.core import genesis
from hlevm.forge.wire import HOST
from hlevm.protocol import abi, addresses
from hlevm.protocol.actions import MAIN_DEX, SPOT_DEX
from hlevm.protocol.signatures import TRANSFER
from tests.support.forge import OUTPUT, hlevm_forge, results

ALICE, BOB, NEW = map(addresses.from_int, (0xA11CE, 0xB0B, 0x1234))
VALIDATOR = min(genesis.VALIDATORS)
DAY = 86_400


class Recording:
    """Does each step on a devnet, and notes the calls that do it under forge, with the answers to expect."""

    def __init__(self, scenario):
        self.net, self.calls, self.drops = hlevm.Devnet(), [], []
        self.hl, self._name = hlevm.connect(self.net), scenario.__name__
        self._wallet, self._usdc = self.net.network.deposit_wallet, self.net.network.usdc
        for user in (ALICE, BOB):
            self.net.impersonate(user)
            for token, amount in (("USDC", "5000"), ("HYPE", "50"), ("PURR", "1000")):
                self.net.fund(user, core={token: amount}, evm={token: amount})
                self._control("fund(address,string,string)", user, token, amount)
                self._control("fundEvm(address,string,string)", user, token, amount)
        scenario(self)

    def send(self, user, to, data=b"", value=0):
        transaction = {"from": user, "to": to, "data": "0x" + data.hex(), "value": hex(value)}
        tx_hash = self.net.provider.make_request("eth_sendTransaction", [transaction])["result"]
        receipt = self.hl.w3.eth.get_transaction_receipt(tx_hash)
        refund = self.net.chain.world.balance(user) + receipt.gasUsed * receipt.effectiveGasPrice
        self.net.provider.make_request("anvil_setBalance", [user, hex(refund)])  # gas is free under forge
        self.calls.append((self._name, user, to, value, data, b""))
        self.net.settle()
        self._pass("settle()")

    def act(self, user, action):
        self.send(user, addresses.CORE_WRITER, abi.call("sendRawAction(bytes)", action.encode()))

    def transfer(self, token, to, amount):
        self.send(ALICE, token, abi.call(TRANSFER, to, amount))

    def deposit(self, recipient, amount, dex):
        self.send(ALICE, self._usdc, abi.call("approve(address,uint256)", self._wallet, amount))
        self.send(ALICE, self._wallet, abi.call("depositFor(address,uint256,uint32)", recipient, amount, dex))

    def order(self, user, market, side, size, price, tif="gtc"):
        self.act(user, self.hl.build.limit_order(market, side, size=size, price=price, tif=tif))

    def set_price(self, market, price, oracle):
        self.net.set_price(market, price, oracle=oracle)
        self._control("setPrice(string,string,string)", market, price, oracle)

    def set_vault_equity(self, vault, usd):
        self.net.set_vault_equity(vault, usd)
        self._control("setVaultEquity(address,string)", vault, usd)

    def list_outcome(self, name):
        self._control("listOutcome(string)", name)
        return self.net.list_outcome(name)

    def settle_outcome(self, outcome, fraction):
        self.net.settle_outcome(outcome, fraction)
        self._control("settleOutcome(uint32,string)", outcome, fraction)

    def advance(self, seconds):
        self.net.advance(seconds)
        self._pass("advance(uint256)", seconds)

    def _control(self, signature, *arguments):
        self.calls.append((self._name, addresses.ZERO, HOST, 0, abi.call(signature, *arguments), b""))

    def _pass(self, signature, *arguments):
        for drop in self.net.drops[len(self.drops) :]:
            self.drops.append(drop)
            self._control("expectDrop(string)", f"^{re.escape(drop.reason)}$")
        self._control(signature, *arguments)
        for to, data in self._reads():
            answer = bytes(self.hl.w3.eth.call({"to": addresses.checksum(to), "data": data}))
            what = f"{self._name}, call {len(self.calls)} to {to}"
            self.calls.append((what, addresses.ZERO, to, 0, data, answer))

    def _reads(self):
        reads = [precompiles.SpotBalance(ALICE, token) for token in (0, 1, 150)]
        reads += [precompiles.Position2(ALICE, 1), precompiles.DelegatorSummary(ALICE), precompiles.Bbo(1)]
        reads += [precompiles.AccountMarginSummary(MAIN_DEX, user) for user in (ALICE, BOB, NEW)]
        yield from ((read.address, read.encode()) for read in reads)
        for erc20 in (self._usdc, self.hl.markets.token("PURR").erc20):
            yield erc20, abi.call("balanceOf(address)", ALICE)
        yield addresses.MULTICALL3, abi.call("getEthBalance(address)", ALICE)


def bridging(on):
    purr = on.hl.markets.token("PURR")
    on.send(ALICE, addresses.HYPE_SYSTEM, value=3 * 10**18)
    on.transfer(purr.erc20, purr.system_address, 7 * 10**18)
    on.deposit(ALICE, 20 * 10**6, SPOT_DEX)
    on.deposit(NEW, 30 * 10**6, MAIN_DEX)
    for name in ("HYPE", "USDC", "PURR"):
        token = on.hl.markets.token(name)
        on.act(ALICE, actions.SpotSend(token.system_address, token.index, token.to_wei(2)))


def losses(on):
    purr, network = on.hl.markets.token("PURR"), on.net.network
    on.send(ALICE, addresses.HYPE_SYSTEM, value=10**18 + 5)
    on.send(ALICE, purr.system_address, value=10**18)
    on.transfer(network.usdc, addresses.token_system(0), 10**6)
    on.transfer(network.usdc, network.deposit_wallet, 10**6)
    on.send(ALICE, addresses.WHYPE, value=10**18)
    on.transfer(addresses.WHYPE, addresses.HYPE_SYSTEM, 10**18)
    on.send(ALICE, addresses.CORE_WRITER, abi.call("sendRawAction(bytes)", b"\x01\x00\x00\x07"))
    assert len(on.drops) == 6


def trading(on):
    for user in (ALICE, BOB):
        on.act(user, actions.UsdClassTransfer(1000 * 10**6, True))
    on.order(BOB, "ETH", "sell", "0.5", "2650")
    on.order(ALICE, "ETH", "buy", "2", "2700", "ioc")
    on.order(ALICE, "ETH", "buy", "500", "2700")
    on.order(ALICE, "HYPE/USDC", "sell", "3", "39")
    on.set_price("ETH", "2700", "2690")
    on.advance(DAY // 4)
    on.set_price("ETH", "2100", "2100")
    on.advance(10)
    assert len(on.drops) == 1
    assert len(on.hl.info.user_fills(ALICE)) > 3


def earning(on):
    on.act(ALICE, actions.StakingDeposit(10 * 10**8))
    on.act(ALICE, actions.TokenDelegate(VALIDATOR, 4 * 10**8, False))
    on.act(ALICE, actions.UsdClassTransfer(100 * 10**6, True))
    on.act(ALICE, actions.VaultTransfer(genesis.USER_VAULT, True, 100 * 10**6))
    on.set_vault_equity(genesis.USER_VAULT, "2000200")
    on.act(ALICE, actions.StakingWithdraw(7 * 10**8))
    on.advance(2 * DAY)
    on.act(ALICE, actions.VaultTransfer(genesis.USER_VAULT, False, 150 * 10**6))
    assert len(on.drops) == 1


def borrowing_and_outcomes(on):
    on.act(BOB, on.hl.build.borrow_lend("supply", "USDC", "1000"))
    on.act(ALICE, on.hl.build.borrow_lend("supply", "HYPE", "40"))
    on.act(ALICE, on.hl.build.borrow_lend("borrow", "USDC", "100"))
    outcome = on.list_outcome("Rain")
    on.act(ALICE, on.hl.build.outcome_operation("split_outcome", outcome=outcome, wei=50 * 10**5))
    assert on.hl.read.spot_balance("USDC", user=ALICE).total == 5050
    on.settle_outcome(outcome, "1")
    on.act(ALICE, on.hl.build.set_abstraction(ALICE, "unified_account"))
    on.order(ALICE, "ETH", "buy", "1", "2700", "ioc")
    assert on.hl.read.position("ETH", user=ALICE).size == 1
    assert not on.drops


def test_forge_gives_what_pytest_does():
    scenarios = [
        Recording(scenario).calls for scenario in (bridging, losses, trading, earning, borrowing_and_outcomes)
    ]
    encoded = eth_abi.encode(["(string,address,address,uint256,bytes,bytes)[][]"], [scenarios])
    (path := OUTPUT / "scenarios.abi").parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(encoded)
    assert results(hlevm_forge("test", "--json", "--match-contract", "Scenario")) == {"test_scenarios": None}
