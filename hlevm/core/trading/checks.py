"""Why Core turns an order down. Nothing here changes the state."""

from msgspec.structs import replace

from hlevm.core import balances
from hlevm.core.rules import margin, trade_fees
from hlevm.core.rules import orders as rules
from hlevm.core.rules.transfers import UNIFIED_MODES
from hlevm.core.state import Core
from hlevm.core.state.trading_records import Order
from hlevm.core.trading import book, markets, positions
from hlevm.core.trading.orders import fires_above
from hlevm.errors import NotModelled, Refused
from hlevm.protocol import ticks, units
from hlevm.protocol.assets import Market, Pair, Perp
from hlevm.protocol.rejections import Fault


def check_trader(core: Core, user: str, market: Market) -> None:
    """Whether this user can trade here at all."""
    if user in core.accounts and (mode := core.accounts[user].mode) in UNIFIED_MODES:
        raise NotModelled(
            f"The devnet does not model trading in the {mode} mode.",
            "Set the account's abstraction to disabled.",
            mode=mode,
        )
    if isinstance(market, Pair):
        _check_pair(core, user, market)
    elif market.is_delisted:
        raise Fault.HALTED.refuse(f"{market.name} is delisted")
    else:
        markets.known_prices(core, market)


def _check_pair(core: Core, user: str, pair: Pair) -> None:
    if not core.deployments[pair.base.index].is_trading:
        raise Fault.HALTED.refuse(f"the deployment of {pair.base.name} has not had its last step")
    if user in core.vaults:
        raise Refused("A vault cannot trade spot.", text="Vaults cannot trade spot.")
    balances.check_not_frozen(core, user, pair.base)
    balances.check_not_frozen(core, user, pair.quote)


def prevalidate(core: Core, order: Order, ahead: int) -> None:
    """What fails a whole batch, and leaves no trace in the history. So many orders are `ahead` in it."""
    market = markets.market(core, order.asset)
    check_trader(core, order.user, market)
    ticks.check_lot(market, order.sz_e8)
    if not order.sz_e8 and not order.reduce_only:
        raise Fault.ZERO_SIZE.refuse("only a reduce-only order may have one, to close the whole position")
    if not order.trigger:
        rules.check_band(order.px_e8, markets.mark_e8(core, market), core.rules)
    elif not order.trigger.is_market:
        rules.check_band(order.px_e8, order.trigger.px_e8, core.rules)
    is_market = order.trigger.is_market if order.trigger else not order.can_rest
    rules.check_maximum(market, order.px_e8, order.sz_e8, is_market=is_market)
    if order.builder:
        approved = core.builder_fees[order.user].get(order.builder.address, 0)
        trade_fees.check_builder_fee(market, order.builder.rate_e5, approved)
    if order.can_rest:
        count = len(core.trading.user_orders[order.user]) + ahead
        volume_e6 = core.trading.total_volumes.get(order.user, 0)
        rules.check_open_orders(count, volume_e6, is_plain=not (order.reduce_only or order.trigger))


def admit(core: Core, market: Market, order: Order) -> Order:
    """Check an order that is about to meet the book. A reduce-only one is cut to the position."""
    ticks.check_tick(market, order.px_e8)
    closes_all = False
    if order.reduce_only:
        szi_e8 = _szi_e8(core, market, order)
        sz_e8 = rules.reduced_sz_e8(market, szi_e8, order.is_buy, order.sz_e8)
        order, closes_all = replace(order, sz_e8=sz_e8, orig_sz_e8=sz_e8), sz_e8 == abs(szi_e8)
    # A position that is worth less than the minimum must still have a way out.
    if not closes_all:
        rules.check_minimum(market, order.px_e8, order.sz_e8)
    if order.tif == "Alo":
        _check_post_only(core, market, order)
    if isinstance(market, Pair):
        _check_funds(core, market, order)
    elif not order.reduce_only:
        _check_margin(core, market, order)
    return order


def check_trigger(core: Core, market: Market, order: Order) -> None:
    """Check an order that is about to wait. Its funds are checked when it fires."""
    assert order.trigger
    check_trigger_ticks(market, order)
    if order.reduce_only:
        rules.reduced_sz_e8(market, _szi_e8(core, market, order), order.is_buy, order.sz_e8)
    else:
        rules.check_minimum(market, order.px_e8, order.sz_e8)
    mark_e8 = markets.mark_e8(core, market)
    if is_triggered(order, mark_e8):
        raise Fault.TRIGGER_PRICE.refuse(
            f"the mark of {_text(mark_e8)} has already reached the trigger of {_text(order.trigger.px_e8)}"
        )


def check_trigger_ticks(market: Market, order: Order) -> None:
    assert order.trigger
    ticks.check_tick(market, order.px_e8)
    ticks.check_tick(market, order.trigger.px_e8)


def is_triggered(order: Order, mark_e8: int) -> bool:
    assert order.trigger
    return mark_e8 >= order.trigger.px_e8 if fires_above(order) else mark_e8 <= order.trigger.px_e8


def unmatched(core: Core, market: Market, order: Order, *, is_cut_short: bool) -> Refused:
    """Why an order that had to trade at once did not."""
    if is_cut_short:
        mark = _text(markets.mark_e8(core, market))
        return Fault.ORACLE.refuse(f"the account cannot bear a fill so far from the mark of {mark}")
    fault = Fault.IOC if order.tif == "Ioc" else Fault.NO_LIQUIDITY
    return fault.refuse(f"the limit is {_text(order.px_e8)} and the book is {_bbo(core, market)}")


def _check_post_only(core: Core, market: Market, order: Order) -> None:
    best_e8 = book.best_e8(core, market, not order.is_buy)
    if best_e8 and order.crosses(best_e8):
        raise Fault.POST_ONLY.refuse(f"the limit is {_text(order.px_e8)}", bbo=_bbo(core, market))


def _check_funds(core: Core, pair: Pair, order: Order) -> None:
    token, wei = markets.cost(pair, order.is_buy, order.sz_e8, order.px_e8)
    free_wei = balances.spot(core, order.user, token).free_wei
    if wei > free_wei:
        raise Fault.SPOT_BALANCE.refuse(
            f"it needs {token.show(wei)} and {token.show(free_wei)} is free",
            needed=token.from_wei(wei),
            available=token.from_wei(free_wei),
        )


def _check_margin(core: Core, perp: Perp, order: Order) -> None:
    user = order.user
    before = positions.resting(core, user, perp)
    after = before.plus(order.is_buy, order.sz_e8)
    needed = positions.growth_margin_e6(core, user, perp, after)
    needed -= positions.growth_margin_e6(core, user, perp, before)
    if needed:
        margin.check_margin(perp, needed, positions.available_e6(core, user, perp.dex))
        now = positions.exposure(core, user, perp)
        largest_e8 = abs(now.szi_e8) + margin.growth_e8(now.szi_e8, after.buys_e8, after.sells_e8)
        margin.check_position_limit(
            perp, now.tiers, now.leverage, margin.notional_e6(largest_e8, now.mark_e8)
        )


def _szi_e8(core: Core, market: Market, order: Order) -> int:
    """A spot balance is not a position, so nothing on a pair can be reduced."""
    return 0 if isinstance(market, Pair) else positions.position(core, order.user, market).szi_e8


def _bbo(core: Core, market: Market) -> str:
    return "@".join(_text(book.best_e8(core, market, is_buy) or 0) for is_buy in (True, False))


def _text(px_e8: int) -> str:
    return units.show(px_e8, units.ORDER_DECIMALS)
