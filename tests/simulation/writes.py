"""The accounts and contracts of a simulation, and the writes that it draws from."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal

import hlevm
from hlevm import actions
from hlevm.errors import Dropped
from hlevm.evm.artifacts import builtin
from hlevm.protocol import abi, addresses
from hlevm.protocol.api.exchange import deploy
from tests.support.contracts import artifact
from tests.support.scenes import VAULT, deploy_kite, force_link, relay, wallet

ONE = 10**18
AMOUNTS = (1, 1, 1, 2, 5, 5, 40)
"""Few, so that many requests are equal. The poor accounts cannot pay the largest."""


@dataclass(frozen=True)
class Write:
    name: str
    parts: list[tuple[str, Decimal | int | None]]
    """The kind and the amount of each thing that it asks for."""
    send: Callable[..., object]
    """Takes a client, and the options of a write if `has_options`."""
    has_options: bool = True
    twin: "Write | None" = None
    """The action for the API that leaves a record with the same terms."""


def _twin(action, amount):
    def send(hl):
        match action:
            case actions.UsdClassTransfer():
                hl.exchange.usd_class_transfer(amount, to_perp=action.to_perp)
            case actions.StakingDeposit():
                hl.exchange.c_deposit(amount)
            case actions.VaultTransfer():
                hl.exchange.vault_transfer(VAULT, amount, is_deposit=True)
            case actions.LimitOrder():
                terms = {
                    "price": Decimal(action.limit_px) / 10**8,
                    "tif": actions.Tif(action.tif).name.lower(),
                }
                hl.exchange.order("ETH", "buy" if action.is_buy else "sell", size=amount, **terms)

    if isinstance(action, actions.SpotSend | actions.SendAsset):  # their records have a nonce
        return None
    return Write(f"signed {action!r}", [("signed", amount)], send, has_options=False)


class World:
    """Four accounts, the last unified, two contracts, a token that the EVM is short of, and two to link."""

    def __init__(self, net, random):
        self.random = random
        hl = self.hl = hlevm.connect(net)
        self.accounts = []
        for seed, funds in enumerate((5000, 5000, 30, 200), 1):
            held = {"HYPE": funds, "USDC": funds, "PURR": funds}
            self.accounts.append(wallet(net, seed, core=held, perp=funds, evm=held))
        self.accounts[-1].exchange.user_set_abstraction("unified_account")
        self.keys = [seed.to_bytes(32) for seed in range(1, len(self.accounts) + 1)]
        self.relays = [relay(hl), hl.deploy(artifact("PausableRelay"))]
        for contract, funds in zip(self.relays, (60, 2000), strict=True):
            net.fund(contract, core={"HYPE": funds, "USDC": funds}, perp=funds, evm={"USDC": funds})

        owner = self.accounts[0]
        net.fund(owner, core={"HYPE": 10**6})
        short, *unlinked = (self._register(net, owner, name) for name in ("SHORT", "KITE", "LARK"))
        force_link(owner, short, deploy_kite(owner, short.system_address, 0).address)
        self.unlinked = [
            (token, deploy_kite(owner, token.system_address, 1000).address) for token in unlinked
        ]
        self.tokens = [token.index for token in unlinked]
        self.short = short

    @staticmethod
    def _register(net, hl, name):
        net.advance(hours=31)
        index = hl.exchange.spot_deploy(deploy.RegisterToken2(deploy.TokenSpec(name, 2, 8), 10**13))
        hl.exchange.spot_deploy(deploy.UserGenesis(index, [(hl.address.lower(), str(1000 * 10**8))], []))
        hl.exchange.spot_deploy(deploy.Genesis(index, str(1000 * 10**8), no_hyperliquidity=True))
        return hl.markets.token(index)

    def draw(self, account):
        weights = {
            self.to_core: 16,
            self.to_evm: 12,
            self.action: 20,
            self.order: 14,
            self.signed: 8,
            self.several: 22,
            self.doomed: 5,
            self.deployment: 3,
            self.link: 6 if self.unlinked and account == 0 else 0,
        }
        return self.random.choices(list(weights), list(weights.values()))[0]()

    def switch_mode(self):
        """As another program would, of which the account's client hears nothing."""
        with suppress(Dropped):
            self.accounts[-1].exchange.user_set_abstraction(self._one_of("disabled", "unified_account"))

    def to_core(self):
        token, amount = self._one_of("HYPE", "HYPE", "PURR", "USDC"), self._one_of(*AMOUNTS)
        dex = self._one_of("spot", "perp") if token == "USDC" else "spot"
        parts = [("to_core", amount), *([("send_asset", amount)] if dex == "perp" else [])]
        name = f"to_core({token}, {amount}, {dex})"
        return Write(name, parts, lambda hl, **options: hl.to_core(token, amount, dex=dex, **options))

    def to_evm(self):
        token = self._one_of("HYPE", "HYPE", "PURR", "USDC", "KITE", "SHORT")
        amount = self._one_of(*AMOUNTS)
        name, parts = f"to_evm({token}, {amount})", [("signed", amount)]
        return Write(name, parts, lambda hl: hl.to_evm(token, amount), has_options=False)

    def action(self):
        action, amount = self._action()
        write = Write(
            repr(action), [(action.kind, amount)], lambda hl, **options: hl.writer.send(action, **options)
        )
        return replace(write, twin=_twin(action, amount))

    def order(self):
        terms = self._order()
        parts = [("limit_order", terms["size"])]
        return Write(
            f"limit_order({terms})", parts, lambda hl, **options: hl.writer.limit_order(**terms, **options)
        )

    def signed(self):
        """With the terms that CoreWriter actions have too."""
        terms, friend, amount = self._order(), self._friend(), self._one_of(*AMOUNTS)
        terms["cloid"] = self._one_of(None, self.random.getrandbits(64))
        order = Write(
            f"exchange.order({terms})", [("signed", terms["size"])], lambda hl: hl.exchange.order(**terms)
        )
        send = Write(
            f"exchange.spot_send({amount})",
            [("signed", amount)],
            lambda hl: hl.exchange.spot_send(friend, "USDC", amount),
        )
        usd = Write(
            f"exchange.usd_send({amount})",
            [("signed", amount)],
            lambda hl: hl.exchange.usd_send(friend, amount),
        )
        return replace(self._one_of(order, order, send, usd), has_options=False)

    def several(self):
        """A contract that may bridge some HYPE, and then sends up to four actions."""
        contract, bridged = self._one_of(*self.relays), self._one_of(0, 0, 1, 2)
        drawn = [self._action() for _ in range(self.random.randint(1, 3))]
        drawn += drawn[-1:] * self._one_of(0, 0, 1)
        calls = [(addresses.HYPE_SYSTEM, bridged * ONE, b"")] if bridged else []
        calls += [(addresses.CORE_WRITER, 0, action.calldata()) for action, _ in drawn]
        parts = [("to_core", bridged)] if bridged else []
        parts += [(action.kind, amount) for action, amount in drawn]
        return self._relayed(f"bridge {bridged}, {[action for action, _ in drawn]}", contract, calls, parts)

    def doomed(self):
        """What loses funds unless it is refused."""
        network, contract = self.hl.network, self.relays[0]
        pushed = abi.call("transfer(address,uint256)", network.deposit_wallet, 10**6)
        unpayable = self.hl.build.spot_send(addresses.HYPE_SYSTEM, "HYPE", 1).calldata()
        name, call, kind = self._one_of(
            ("push USDC into the deposit wallet", (network.usdc, 0, pushed), "to_core"),
            ("send HYPE to a token's address", (self.short.system_address, ONE, b""), "to_core"),
            ("take HYPE that it cannot accept", (addresses.CORE_WRITER, 0, unpayable), "spot_send"),
        )
        return self._relayed(name, contract, [call], [(kind, 1)])

    def deployment(self):
        if self._one_of(True, True, False):
            arguments = builtin("LinkedToken"), "Kite", "KITE", 18, self.hl.address, ONE, self.hl.address
        else:
            arguments = artifact("Burner"), 45_000  # which takes a big block
        name = f"deploy {arguments[0].name}"
        return Write(name, [("deploy", None)], lambda hl: hl.deploy(*arguments), has_options=False)

    def link(self):
        token, contract = self.unlinked.pop(0)
        name = f"link {token.name}"
        return Write(name, [("link", None)], lambda hl: hl.link(token.name, contract), has_options=False)

    def _relayed(self, name, contract, calls, parts):
        data = contract.encode_abi(
            "relay", [[(addresses.checksum(to), wei, data) for to, wei, data in calls]]
        )
        call = {"to": contract.address, "data": data, "value": sum(wei for _, wei, _ in calls)}
        name = f"relay {self.relays.index(contract)}: {name}"
        return Write(name, parts, lambda hl, **options: hl.transact(call, **options))

    def _action(self):
        build, amount, terms = self.hl.build, self._one_of(*AMOUNTS), self._order()
        return self._one_of(
            (build.usd_class_transfer(amount, to_perp=self._one_of(True, False)), amount),
            (build.spot_send(self._friend(), "USDC", amount), amount),
            (build.send_asset(self._friend(), "HYPE", amount), amount),
            (build.staking_deposit(amount), amount),
            (build.vault_transfer(VAULT, amount + 4, is_deposit=True), amount + 4),
            (build.limit_order(**terms), terms["size"]),
            (actions.SpotSend(addresses.token_system(0), 0, amount * 10**8), amount),
        )

    def _order(self):
        side, price, tif = self._one_of(
            ("buy", "2700", "ioc"), ("sell", "2600", "ioc"), ("buy", "2500", "gtc"), ("buy", "2640", "alo")
        )
        size = Decimal(self._one_of("0.01", "0.01", "0.1"))
        return {"market": "ETH", "side": side, "size": size, "price": price, "tif": tif}

    def _friend(self):
        return self._one_of(self.hl.address, self.accounts[1].address)

    def _one_of(self, *choices):
        return self.random.choice(choices)
