"""HIP-2: a ladder of prices, with asks on the top rungs for all the tokens it holds and bids below.

A rung that sells becomes a bid at the same price, so the USDC that the ladder takes in pays for its bids.
"""

from collections.abc import Iterator

from msgspec.structs import replace

from hlevm.core import balances
from hlevm.core.rules import hip1
from hlevm.core.state import Core
from hlevm.core.state.trading_records import Ladder, Order, Prices
from hlevm.core.trading import agenda, book, markets, orders
from hlevm.protocol.addresses import HYPERLIQUIDITY
from hlevm.protocol.assets import Pair
from hlevm.protocol.ticks import lot_e8
from hlevm.protocol.units import ORDER_DECIMALS


def start(core: Core, pair: Pair, start_px_e8: int, order_sz_e8: int, n_orders: int, n_seeded: int) -> None:
    """The ladder's tokens, and the USDC for its seeded bids, have been credited."""
    prices_e8 = tuple(hip1.ladder(pair.sz_decimals, start_px_e8, n_orders))
    px_e8 = prices_e8[min(n_seeded, n_orders - 1)] if prices_e8 else start_px_e8
    markets.store_prices(core, pair, Prices(px_e8, px_e8))
    if prices_e8:
        core.trading.ladders[pair.asset] = Ladder(prices_e8, order_sz_e8)
        refresh(core, pair)


def refresh(core: Core, pair: Pair) -> None:
    """Orders that are still wanted keep their place in the queue."""
    wanted = dict.fromkeys(_rungs(core, pair))
    for order in orders.of_user(core, HYPERLIQUIDITY):
        rung = order.is_buy, order.px_e8, order.sz_e8
        if order.asset == pair.asset and rung in wanted:
            del wanted[rung]
        elif order.asset == pair.asset:
            orders.cancel(core, order.oid, "canceled")
    best_e8 = {is_buy: book.best_e8(core, pair, is_buy) for is_buy in (True, False)}
    for is_buy, px_e8, sz_e8 in wanted:
        order = Order(
            user=HYPERLIQUIDITY, asset=pair.asset, is_buy=is_buy, px_e8=px_e8, sz_e8=sz_e8, tif="Alo"
        )
        if _can_post(core, pair, order, best_e8[not is_buy]):
            order = replace(orders.number(core, order), rank=core.next_id())
            orders.record(core, order, "open")
            orders.add(core, order)
    agenda.watch(core, pair.asset, "ladder", pair.index)


def _can_post(core: Core, pair: Pair, order: Order, against_e8: int | None) -> bool:
    token, wei = markets.cost(pair, order.is_buy, order.sz_e8, order.px_e8)
    would_trade = against_e8 is not None and order.crosses(against_e8)
    return not would_trade and wei <= balances.spot(core, order.user, token).free_wei


def _rungs(core: Core, pair: Pair) -> Iterator[tuple[bool, int, int]]:
    """Whether each buys, its price and its size, from the top down."""
    ladder = core.trading.ladders[pair.asset]
    held_wei = balances.spot(core, HYPERLIQUIDITY, pair.base).total_wei
    left_e8 = markets.from_wei(pair.base, held_wei, ORDER_DECIMALS) // lot_e8(pair) * lot_e8(pair)
    for px_e8 in reversed(ladder.prices_e8):
        selling_e8 = min(left_e8, ladder.order_sz_e8)
        left_e8 -= selling_e8
        yield not selling_e8, px_e8, selling_e8 or ladder.order_sz_e8
