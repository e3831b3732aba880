"""Answers about a user's orders, open and past."""

from hlevm.core.state import Core, trading_records
from hlevm.core.state.trading_records import Order
from hlevm.core.trading import markets, orders
from hlevm.devnet.api import pages
from hlevm.devnet.api.books import side
from hlevm.devnet.api.markets import dex_index, dex_of, e8
from hlevm.devnet.api.registry import answers
from hlevm.protocol import units
from hlevm.protocol.api import queries
from hlevm.protocol.api.orders import HistoricalOrder, OpenOrder, OrderDetails, OrderLookup, OrderUpdate

MAX_HISTORICAL_ORDERS = 2000


@answers(queries.OpenOrders)
def open_orders(core: Core, request: queries.OpenOrders) -> list[OpenOrder]:
    return [_brief(core, order) for order in _open(core, request.user, request.dex)]


@answers(queries.FrontendOpenOrders)
def frontend_open_orders(core: Core, request: queries.FrontendOpenOrders) -> list[OrderDetails]:
    return [_details(core, order) for order in _open(core, request.user, request.dex)]


@answers(queries.OrderStatus)
def order_status(core: Core, request: queries.OrderStatus) -> OrderLookup:
    trading, oid = core.trading, request.oid
    if isinstance(oid, str):
        oid = trading.cloids.get((request.user, oid.lower()), (0,))[-1]
    update = trading.statuses.get(oid)
    if update is None or update.order.user != request.user:
        return OrderLookup("unknownOid")
    # A partial fill is no change of status, so only the open order knows what is left of it.
    order = trading.orders.get(oid, update.order)
    return OrderLookup("order", HistoricalOrder(_details(core, order), update.status, update.time))


@answers(queries.HistoricalOrders)
def historical_orders(core: Core, request: queries.HistoricalOrders) -> list[HistoricalOrder]:
    updates = pages.latest(core.trading.order_updates[request.user], MAX_HISTORICAL_ORDERS)
    return [HistoricalOrder(_details(core, row.order), row.status, row.time) for row in updates]


def order_update(core: Core, row: trading_records.OrderUpdate) -> OrderUpdate:
    return OrderUpdate(_brief(core, row.order), row.status, row.time)


def _open(core: Core, user: str, dex_name: str) -> list[Order]:
    """Newest first."""
    dex = dex_of(core, dex_name)
    newest_first = reversed(orders.of_user(core, user))
    return [order for order in newest_first if dex_index(markets.market(core, order.asset)) == dex]


def _brief(core: Core, order: Order) -> OpenOrder:
    return OpenOrder(
        coin=markets.market(core, order.asset).coin,
        side=side(order.is_buy),
        limit_px=e8(order.px_e8),
        sz=e8(order.sz_e8),
        oid=order.oid,
        timestamp=order.time,
        orig_sz=e8(order.orig_sz_e8),
        cloid=order.cloid,
        reduce_only=order.reduce_only,
    )


def _details(core: Core, order: Order) -> OrderDetails:
    statuses = core.trading.statuses
    return OrderDetails(
        coin=markets.market(core, order.asset).coin,
        side=side(order.is_buy),
        limit_px=e8(order.px_e8),
        sz=e8(order.sz_e8),
        oid=order.oid,
        timestamp=order.time,
        trigger_condition=_condition(order),
        is_trigger=order.waits_for_trigger,
        trigger_px=e8(order.trigger.px_e8 if order.trigger and order.waits_for_trigger else 0),
        children=[_details(core, statuses[oid].order) for oid in order.children],
        is_position_tpsl=order.is_position_tpsl,
        reduce_only=order.reduce_only,
        order_type=_order_type(order),
        orig_sz=e8(order.orig_sz_e8),
        tif=None if order.waits_for_trigger else order.tif,
        cloid=order.cloid,
    )


def _condition(order: Order) -> str:
    if order.trigger is None:
        return "N/A"
    if order.trigger.has_fired:
        return "Triggered"
    price = units.show(order.trigger.px_e8, units.ORDER_DECIMALS)
    return f"Price {'above' if orders.fires_above(order) else 'below'} {price}"


def _order_type(order: Order) -> str:
    if trigger := order.trigger:
        purpose = "Take Profit" if trigger.is_take_profit else "Stop"
        return f"{purpose} {'Market' if trigger.is_market else 'Limit'}"
    return "Market" if order.tif in ("FrontendMarket", "LiquidationMarket") else "Limit"
