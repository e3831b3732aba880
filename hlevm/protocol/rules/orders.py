"""Tick, lot, value, price band and count of orders. Prices and sizes are at 1e8, as in CoreWriter."""

from decimal import Decimal
from enum import Enum
from typing import Any, Literal

from hlevm.errors import Inexact, InvalidInput, Refused
from hlevm.protocol import units
from hlevm.protocol.assets import Market, Pair, Perp
from hlevm.protocol.rules import Rules
from hlevm.protocol.units import ORDER_DECIMALS, Amount

Side = Literal["buy", "sell"]

ONE: int = 10**ORDER_DECIMALS
SIGNIFICANT_FIGURES = 5
MIN_ORDER_VALUE = 10
MAX_MARKET_ORDER_VALUES = {25: 30_000_000, 20: 5_000_000, 10: 2_000_000, 0: 500_000}
"""By the least maximum leverage of the perp."""
LIMIT_ORDER_VALUE_FACTOR = 10
BASE_OPEN_ORDERS = 1000
MAX_OPEN_ORDERS = 5000
VOLUME_PER_EXTRA_ORDER = 5_000_000


class Fault(Enum):
    """Why Core turns an order down: the status in the order history, and the API's error text."""

    TICK = "tickRejected", "Price must be divisible by tick size."
    SIZE = "rejected", "Order has invalid size."
    ZERO_SIZE = "rejected", "Order has zero size."
    MAX_VALUE = "rejected", "Order value too large. Max is ${maximum}"
    TOO_MANY = "rejected", "Too many open orders."
    HALTED = "rejected", "Trading is halted."
    MIN_VALUE = "minTradeNtlRejected", "Order must have minimum value of $10."
    MIN_SPOT_VALUE = "minTradeNtlRejected", "Order must have minimum value of 10 {quote}."
    PRICE_BAND = "oracleRejected", "Order price cannot be more than {band}% away from the reference price"
    MARGIN = "perpMarginRejected", "Insufficient margin to place order."
    REDUCE_ONLY = "reduceOnlyRejected", "Reduce only order would increase position."
    POST_ONLY = "badAloPxRejected", "Post only order would have immediately matched, bbo was {bbo}."
    IOC = "iocCancelRejected", "Order could not immediately match against any resting orders."
    TRIGGER_PRICE = "badTriggerPxRejected", "Invalid TP/SL price."
    NO_LIQUIDITY = "marketOrderNoLiquidityRejected", "No liquidity available for market order."
    SPOT_BALANCE = "insufficientSpotBalanceRejected", "Order has insufficient spot balance to trade"
    ORACLE = "oracleRejected", "Order price too far from oracle"
    MAX_POSITION = (
        "perpMaxPositionRejected",
        "Order would cause position to exceed margin tier limit at current leverage",
    )
    OPEN_INTEREST_CAP = (
        "positionIncreaseAtOpenInterestCapRejected",
        "Order would increase open interest while open interest is capped",
    )
    MISSING_ORDER = "unknownOid", "Order was never placed, already canceled, or filled."

    def __init__(self, status: str, template: str) -> None:
        self.status = status
        self.template = template

    def refuse(self, detail: str, remedy: str = "", **facts: Any) -> Refused:
        """An error that has this `fault`, the API's `text` for it, and the numbers behind it."""
        text = self.template.format(**facts)
        return Refused(f"{text.rstrip('.')}: {detail}.", remedy, fault=self, text=text, **facts)


def is_buy(side: str) -> bool:
    if str(side).lower() not in ("buy", "sell"):
        raise InvalidInput(f'The side must be "buy" or "sell", not {side!r}.')
    return side.lower() == "buy"


def tick_e8(market: Market, px_e8: int) -> int:
    """The step between valid prices around this one. Whole numbers are always valid."""
    by_figures: int = 10 ** max(len(str(px_e8)) - SIGNIFICANT_FIGURES, 0)
    by_places: int = 10 ** (ORDER_DECIMALS - market.px_decimals)
    return min(max(by_figures, by_places), ONE)


def lot_e8(market: Market) -> int:
    return int(10 ** max(ORDER_DECIMALS - market.sz_decimals, 0))


def floor_px_e8(market: Market, px_e8: int) -> int:
    return px_e8 - px_e8 % tick_e8(market, px_e8)


def ceil_px_e8(market: Market, px_e8: int) -> int:
    return px_e8 + -px_e8 % tick_e8(market, px_e8)


def price_e8(market: Market, price: Amount, *, round_for: Side | None = None) -> int:
    """A valid price. Rounding never passes the limit: down for a buy, up for a sell."""
    value = units.parse(price, "price")
    below = floor_px_e8(market, units.to_wire(value, ORDER_DECIMALS, rounding="down"))
    above = ceil_px_e8(market, units.to_wire(value, ORDER_DECIMALS, rounding="up"))
    if below != above and round_for is None:
        raise Inexact(
            f"The price {units.text(value)} is not on a tick of {market.name}, which allows "
            f"{SIGNIFICANT_FIGURES} significant figures and {market.px_decimals} decimal places.",
            value,
            _human(below),
            _human(above),
            fault=Fault.TICK,
            text=Fault.TICK.template,
        )
    chosen = below if round_for is None or is_buy(round_for) else above
    if not chosen:
        raise Fault.TICK.refuse(f"the price {units.text(value)} is below the first tick of {market.name}")
    return chosen


def size_e8(market: Market, size: Amount, *, round_down: bool = False) -> int:
    """A valid size. Rounding never gives 0, which on a reduce-only order closes the whole position."""
    value, lot = units.parse(size, "size"), lot_e8(market)
    below = units.to_wire(value, ORDER_DECIMALS, rounding="down") // lot * lot
    if _human(below) == value or (round_down and below):
        return below
    problem = f"The size {units.text(value)} is not a whole number of lots of {_text(lot)} {market.name}."
    if not below:
        problem += " It would round to 0, and a reduce-only size of 0 closes the whole position."
    raise Inexact(
        problem, value, _human(below), _human(below + lot), fault=Fault.SIZE, text=Fault.SIZE.template
    )


def check_tick(market: Market, px_e8: int) -> None:
    if px_e8 <= 0 or px_e8 % tick_e8(market, px_e8):
        price_e8(market, _human(px_e8))


def check_lot(market: Market, sz_e8: int) -> None:
    if sz_e8 % lot_e8(market):
        size_e8(market, _human(sz_e8))


def check_minimum(market: Market, px_e8: int, sz_e8: int) -> None:
    if px_e8 * sz_e8 >= MIN_ORDER_VALUE * ONE * ONE:
        return
    value = units.from_wire(px_e8 * sz_e8, 2 * ORDER_DECIMALS)
    fault, quote = (
        (Fault.MIN_SPOT_VALUE, market.quote.name) if isinstance(market, Pair) else (Fault.MIN_VALUE, "USD")
    )
    raise fault.refuse(
        f"{_text(sz_e8)} at {_text(px_e8)} is worth {units.text(value)}",
        "Raise the size.",
        value=value,
        minimum=MIN_ORDER_VALUE,
        quote=quote,
    )


def max_order_value(perp: Perp, *, is_market: bool) -> int:
    """In whole USD."""
    value = next(value for least, value in MAX_MARKET_ORDER_VALUES.items() if perp.max_leverage >= least)
    return value if is_market else value * LIMIT_ORDER_VALUE_FACTOR


def check_maximum(market: Market, px_e8: int, sz_e8: int, *, is_market: bool = False) -> None:
    """No maximum is documented for spot."""
    if isinstance(market, Pair):
        return
    maximum = max_order_value(market, is_market=is_market)
    if px_e8 * sz_e8 > maximum * ONE * ONE:
        value = units.from_wire(px_e8 * sz_e8, 2 * ORDER_DECIMALS)
        raise Fault.MAX_VALUE.refuse(
            f"{_text(sz_e8)} at {_text(px_e8)} is worth {units.text(value)}",
            "Check the size and its scale, or split the order.",
            value=value,
            maximum=maximum,
        )


def reduced_sz_e8(market: Market, szi_e8: int, is_buy: bool, sz_e8: int) -> int:
    """What a reduce-only order trades against a position of `szi_e8`. A size of 0 means all of it."""
    closable = -szi_e8 if is_buy else szi_e8
    if closable <= 0:
        raise Fault.REDUCE_ONLY.refuse(
            f"a {'buy' if is_buy else 'sell'} cannot reduce a position of {_text(szi_e8)} {market.name}",
            position=_human(szi_e8),
        )
    return min(sz_e8 or closable, closable)


def check_open_orders(count: int, volume_e6: int, *, is_plain: bool) -> None:
    """Volume raises the limit, but not for reduce-only and trigger orders."""
    earned = volume_e6 // (VOLUME_PER_EXTRA_ORDER * 10**units.USD_DECIMALS) if is_plain else 0
    limit = min(BASE_OPEN_ORDERS + earned, MAX_OPEN_ORDERS)
    if count >= limit:
        raise Fault.TOO_MANY.refuse(f"the account has {count}, and its limit is {limit}", "Cancel some.")


def check_band(px_e8: int, reference_e8: int, rules: Rules) -> None:
    if reference_e8 and 100 * abs(px_e8 - reference_e8) > rules.price_band_percent * reference_e8:
        raise Fault.PRICE_BAND.refuse(
            f"the limit is {_text(px_e8)} and the market is at {_text(reference_e8)}",
            "Check the price and its scale.",
            band=rules.price_band_percent,
            price=_human(px_e8),
            reference=_human(reference_e8),
        )


def _human(value_e8: int) -> Decimal:
    return units.from_wire(value_e8, ORDER_DECIMALS)


def _text(value_e8: int) -> str:
    return units.show(value_e8, ORDER_DECIMALS)
