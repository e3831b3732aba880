"""The checks of orders, cancels and outcome operations."""

from hlevm.core.rules import margin, transfers
from hlevm.core.rules import orders as rules
from hlevm.errors import Refused
from hlevm.flows.check.review import Review
from hlevm.protocol import actions, ticks, units
from hlevm.protocol import precompiles as wire
from hlevm.protocol.actions import LimitOrder, Tif
from hlevm.protocol.api.message import parse_cloid
from hlevm.protocol.assets import OUTCOME_ASSET_BASE, Market, OutcomeSide, Pair, Perp
from hlevm.protocol.markets import Markets
from hlevm.protocol.rejections import Fault
from hlevm.protocol.units import ORDER_DECIMALS

Cancel = actions.CancelByOid | actions.CancelByCloid

_ACTIVE_OUTCOME = 1


def coin_of(markets: Markets, asset: int) -> str:
    """How the API names the market of an asset id."""
    return f"#{asset - OUTCOME_ASSET_BASE}" if asset >= OUTCOME_ASSET_BASE else markets.market(asset).coin


def order_id(cancel: Cancel) -> int | str:
    return cancel.oid if isinstance(cancel, actions.CancelByOid) else parse_cloid(cancel.cloid)


def check_order_form(review: Review, order: LimitOrder) -> None:
    if order.asset >= OUTCOME_ASSET_BASE:
        return
    market = review.ctx.markets.market(order.asset)
    ticks.check_lot(market, order.sz)
    ticks.check_tick(market, order.limit_px)
    if not order.sz and not order.reduce_only:
        raise Fault.ZERO_SIZE.refuse("only a reduce-only order may have one, to close the whole position")
    review.passed.append("the price is on a tick and the size is in whole lots")


def check_order(review: Review, order: LimitOrder) -> None:
    market = review.ctx.markets.market(order.asset)
    if isinstance(market, OutcomeSide):
        review.begin()
        review.unknown.append("whether the outcome market takes the order")
        return
    if isinstance(market, Pair):
        _check_spot_order(review, market, order)
    else:
        _check_perp_order(review, market, order)
    rules.check_maximum(market, order.limit_px, order.sz, is_market=order.tif == Tif.IOC)
    _check_book(review, market, order)
    review.unknown.append("how prices and the book move while Core delays the order")
    review.unknown.append("the oracle's price band, and the caps on open interest and open orders")


def check_cancel(review: Review, cancel: Cancel) -> None:
    coin, wanted = coin_of(review.ctx.markets, cancel.asset), order_id(cancel)
    review.begin()
    found = review.ctx.info.order_status(wanted, review.sender)
    status = found.status if found and found.order.coin == coin else None
    # A cloid can be used again, on any market, and then the status is only that of its latest order.
    if status != "open" and not (found and isinstance(wanted, str) and _has_open(review, coin, wanted)):
        missing = f"{review.sender} has no order {wanted} on {coin}"
        raise Fault.MISSING_ORDER.refuse(f"the order {wanted} is {status}" if status else missing)
    review.passed.append("the order is open")


def check_outcome_operation(review: Review, action: actions.OutcomeOperation) -> None:
    status = wire.OutcomeStatus(action.outcome)
    review.begin(status)
    found = None if action.operation == actions.OutcomeOperationKind.MERGE_QUESTION else review.get(status)
    if found and found.status != _ACTIVE_OUTCOME:
        raise Refused(f"The outcome {action.outcome} is not active.", outcome=action.outcome)
    review.unknown.append("whether the account holds the shares or the collateral that this takes")


def _has_open(review: Review, coin: str, cloid: str) -> bool:
    listed = review.ctx.info.frontend_open_orders(review.sender, dex=coin.rpartition(":")[0])
    return any((order.coin, order.cloid) == (coin, cloid) for order in listed)


def _check_spot_order(review: Review, pair: Pair, order: LimitOrder) -> None:
    token, price = pair.quote if order.is_buy else pair.base, wire.SpotPx(pair.index)
    review.begin(price, wire.Bbo(pair.asset), wire.SpotBalance(review.sender, token.index))
    _check_band(review, order, _e8(pair, review.get(price) or 0))
    if order.reduce_only:
        rules.reduced_sz_e8(pair, 0, order.is_buy, order.sz)
    _check_minimum(review, pair, order.limit_px, order.sz)
    cost = units.from_wire(order.sz * (order.limit_px if order.is_buy else ticks.ONE), 2 * ORDER_DECIMALS)
    cost_wei = units.to_wire(cost, token.wei_decimals, rounding="down")
    transfers.check_free(token, cost_wei, review.free_wei(review.sender, token))
    review.passed.append("the spot balance covers the order")


def _check_perp_order(review: Review, perp: Perp, order: LimitOrder) -> None:
    position, mark = wire.Position2(review.sender, perp.index), wire.MarkPx(perp.index)
    review.begin(position, mark, wire.Bbo(perp.asset), wire.AccountMarginSummary(perp.dex, review.sender))
    if perp.is_delisted:
        raise Fault.HALTED.refuse(f"{perp.name} is delisted")
    mark_e8, szi_e8 = _e8(perp, review.get(mark) or 0), review[position].szi_lots * ticks.lot_e8(perp)
    _check_band(review, order, mark_e8)
    if not order.reduce_only:
        _check_minimum(review, perp, order.limit_px, order.sz)
        growth_e8 = margin.growth_e8(szi_e8, *((order.sz, 0) if order.is_buy else (0, order.sz)))
        _check_margin(review, perp, margin.notional_e6(growth_e8, mark_e8), review[position].leverage)
        return
    sz_e8 = rules.reduced_sz_e8(perp, szi_e8, order.is_buy, order.sz)
    review.passed.append("there is a position to reduce")
    if sz_e8 != abs(szi_e8):
        _check_minimum(review, perp, order.limit_px, sz_e8)


def _check_minimum(review: Review, market: Market, px_e8: int, sz_e8: int) -> None:
    rules.check_minimum(market, px_e8, sz_e8)
    review.passed.append("the order is worth the minimum")


def _check_band(review: Review, order: LimitOrder, reference_e8: int) -> None:
    rules.check_band(order.limit_px, reference_e8, rules.band_percent(review.ctx.network, review.ctx.rules))
    if reference_e8:
        review.passed.append("the price is near enough to the market")


def _check_margin(review: Review, perp: Perp, notional_e6: int, leverage: int) -> None:
    summary = review[wire.AccountMarginSummary(perp.dex, review.sender)]
    leverage = leverage or margin.default_leverage(perp, review.ctx.rules)
    try:
        required_e6 = margin.initial_margin_e6(notional_e6, leverage)
        margin.check_margin(
            perp,
            required_e6,
            summary.account_value_e6 - summary.margin_used_e6,
            review.ctx.markets.collateral(perp.dex),
            "perp balance",
        )
    except Refused:
        if not review.is_unified(review.sender):
            raise
        review.unknown.append("the margin of a unified account, which no precompile shows")
    else:
        review.passed.append("there is margin for the order")
        review.unknown.append("the margin that open orders reserve")


def _check_book(review: Review, market: Market, order: LimitOrder) -> None:
    if order.tif == Tif.GTC:
        return
    # What the precompile gives for an empty side, and what it takes for a HIP-3 perp, are not established.
    bbo = None if isinstance(market, Perp) and market.dex else review.get(wire.Bbo(market.asset))
    best_e8 = _e8(market, bbo.ask_ticks if order.is_buy else bbo.bid_ticks) if bbo else 0
    if not bbo or not best_e8:
        review.unknown.append("whether the order meets one on the book")
        return
    crosses = order.limit_px >= best_e8 if order.is_buy else order.limit_px <= best_e8
    limit = units.show(order.limit_px, ORDER_DECIMALS)
    book = "@".join(units.show(ticks, market.px_decimals) for ticks in bbo)
    if order.tif == Tif.ALO and crosses:
        raise Fault.POST_ONLY.refuse(f"the limit is {limit}", "Move the price, or use gtc.", bbo=book)
    if order.tif == Tif.IOC and not crosses:
        detail = f"the limit is {limit} and the book is {book}"
        raise Fault.IOC.refuse(detail, "Move the price, or use gtc.", bbo=book)
    review.passed.append("the price suits the time in force")


def _e8(market: Market, ticks: int) -> int:
    return units.rescale(ticks, market.px_decimals, ORDER_DECIMALS)
