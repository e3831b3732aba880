"""A Core with no EVM, traded on and asked in the API's JSON."""

import json
from collections import Counter
from decimal import Decimal

from hlevm.devnet.api import books, fees, fills, info, orders, positions  # noqa: F401  (they register answers)
from hlevm.devnet.core import balances, blocks, controls, exchange, genesis, listings
from hlevm.devnet.core.state import Core
from hlevm.devnet.core.trading import markets
from hlevm.devnet.store import Store
from hlevm.protocol import addresses, units
from hlevm.protocol.api import message
from hlevm.protocol.api.exchange import envelope, replies
from hlevm.protocol.assets import Pair
from hlevm.protocol.networks import DAY_MS, DEVNET
from hlevm.protocol.rules import Rules

ALICE, BOB, CAROL = (addresses.from_int(number) for number in (0xA11CE, 0xB0B, 0xCA201))
START_MS = 20_000 * DAY_MS


def e8(amount):
    return units.to_wire(amount, units.ORDER_DECIMALS)


def trigger(px, tpsl, is_market=True):
    return {"trigger": {"isMarket": is_market, "triggerPx": str(px), "tpsl": tpsl}}


class Desk:
    def __init__(self, *, house=True, metas=(), **rules):
        self.core = Core(Store(), DEVNET, Rules(**rules), evm=None)
        genesis.create(self.core, START_MS, [ALICE, BOB, CAROL], metas=metas, house=house)
        self.markets = listings.markets(self.core)

    def act(self, user, type, **fields):
        """The data of the reply, if it has any."""
        action = message.convert({"type": type, **fields}, envelope.ACTIONS, "action")
        reply = replies.encode(action, exchange.apply(self.core, user, action, self.core.now))
        return json.loads(reply)["response"].get("data")

    def ask(self, type, **fields):
        return json.loads(info.handle(self.core, {"type": type, **fields}))

    def asset(self, market):
        return self.markets.market(market).asset

    def spec(self, market, sz, px, kind="Gtc", *, reduce_only=False, **more):
        """A negative size sells. `kind` is a time in force or a `trigger`."""
        return {
            "a": self.asset(market),
            "b": not str(sz).startswith("-"),
            "p": str(px),
            "s": str(sz).lstrip("-"),
            "r": reduce_only,
            "t": {"limit": {"tif": kind}} if isinstance(kind, str) else kind,
            **more,
        }

    def batch(self, user, *specs, grouping="na", **more):
        return self.act(user, "order", orders=list(specs), grouping=grouping, **more)["statuses"]

    def order(self, user, *args, **options):
        (status,) = self.batch(user, self.spec(*args, **options))
        return status

    def rest(self, user, *args, **options):
        return self.order(user, *args, **options)["resting"]["oid"]

    def cross(self, buyer, seller, market, sz, px):
        """The seller rests and the buyer takes."""
        self.rest(seller, market, f"-{sz}", px)
        assert "filled" in self.order(buyer, market, sz, px, "Ioc")

    def cancel(self, user, market, oid):
        return self.act(user, "cancel", cancels=[{"a": self.asset(market), "o": oid}])["statuses"][0]

    def set_leverage(self, user, market, leverage, *, is_cross=True):
        self.act(user, "updateLeverage", asset=self.asset(market), isCross=is_cross, leverage=leverage)

    def set_price(self, market, px, oracle=None):
        controls.set_price(self.core, self.markets.market(market), e8(px), oracle and e8(oracle))

    def newcomer(self, usd):
        """An account with only this much, on the main perp dex."""
        user = addresses.from_int(0xC0FFEE00 + len(self.core.accounts))
        controls.fund_perp(self.core, user, units.to_wire(usd, units.USD_DECIMALS))
        return user

    def wait(self, seconds):
        blocks.advance(self.core, self.core.now + round(1000 * seconds))

    def account(self, user, dex=""):
        return self.ask("clearinghouseState", user=user, dex=dex)

    def value(self, user, dex=""):
        return Decimal(self.account(user, dex)["marginSummary"]["accountValue"])

    def position(self, user, coin):
        held = self.account(user, coin.rpartition(":")[0])["assetPositions"]
        return next((entry["position"] for entry in held if entry["position"]["coin"] == coin), None)

    def size(self, user, coin):
        return Decimal((self.position(user, coin) or {"szi": 0})["szi"])

    def spot(self, user, name):
        """The total and the hold."""
        token = self.markets.token(name)
        balance = balances.spot(self.core, user, token)
        return token.from_wei(balance.total_wei), token.from_wei(balance.hold_wei)

    def status(self, user, oid):
        return self.ask("orderStatus", user=user, oid=oid)["order"]["status"]

    def fills(self, user):
        """Oldest first."""
        return self.ask("userFillsByTime", user=user, startTime=0)

    def levels(self, coin, **options):
        book = self.ask("l2Book", coin=coin, **options)
        return [[(level["px"], level["sz"]) for level in side] for side in book["levels"]]

    def audit(self):
        """What must hold whatever was done."""
        self._check_money()
        self._check_holds()
        self._check_positions()

    def _check_money(self):
        core, trading = self.core, self.core.trading
        held = Counter(core.fees)
        held.update(core.burned)
        for user in core.spot:
            held.update({token: balance.total_wei for token, balance in core.spot[user].items()})
        for user in trading.builder_rewards:
            held.update(dict(trading.builder_rewards[user]))
        cash = [entry for user in core.cash for entry in core.cash[user].items()]
        for user in trading.positions:
            cash += [(core.perps[i].dex, p.isolated_raw_usd_e6) for i, p in trading.positions[user].items()]
        for dex, usd_e6 in cash:
            held[core.collateral(dex).index] += markets.to_wei(core.collateral(dex), usd_e6, 6)
        staked = [stake.wei for user in core.delegations for stake in core.delegations[user].values()]
        held[core.hype.index] += sum(staked) + sum(core.undelegated.values())
        assert held == Counter(core.issued)
        assert all(wei >= 0 for wei in core.fees.values())

    def _check_holds(self):
        core, wanted = self.core, Counter()
        for order in core.trading.orders.values():
            market = markets.market(core, order.asset)
            if isinstance(market, Pair) and not order.waits_for_trigger:
                token, wei = markets.cost(market, order.is_buy, order.sz_e8, order.px_e8)
                wanted[order.user, token.index] += wei
        spot = {(user, token): balance for user in core.spot for token, balance in core.spot[user].items()}
        assert wanted == Counter({key: balance.hold_wei for key, balance in spot.items()})
        assert all(balance.free_wei >= 0 for balance in spot.values())

    def _check_positions(self):
        trading = self.core.trading
        for perp, longs in trading.open_interest.items():
            sizes = [trading.positions[user][perp].szi_e8 for user in trading.holders[perp]]
            assert (sum(sizes), sum(size for size in sizes if size > 0)) == (0, longs)
