"""The prices and sizes that an order can have: tick and lot. Both are at 1e8, as in CoreWriter."""

from decimal import Decimal
from typing import Literal

from hlevm.errors import Inexact, InvalidInput
from hlevm.protocol import units
from hlevm.protocol.assets import Tradable
from hlevm.protocol.rejections import Fault
from hlevm.protocol.units import ORDER_DECIMALS, Amount

Side = Literal["buy", "sell"]

ONE: int = 10**ORDER_DECIMALS
SIGNIFICANT_FIGURES = 5


def is_buy(side: str) -> bool:
    if str(side).lower() not in ("buy", "sell"):
        raise InvalidInput(f'The side must be "buy" or "sell", not {side!r}.')
    return side.lower() == "buy"


def tick_e8(market: Tradable, px_e8: int) -> int:
    """The step between valid prices around this one. Whole numbers are always valid."""
    by_figures: int = 10 ** max(len(str(px_e8)) - SIGNIFICANT_FIGURES, 0)
    by_places: int = 10 ** (ORDER_DECIMALS - market.px_decimals)
    return min(max(by_figures, by_places), ONE)


def lot_e8(market: Tradable) -> int:
    return int(10 ** max(ORDER_DECIMALS - market.sz_decimals, 0))


def floor_px_e8(market: Tradable, px_e8: int) -> int:
    return px_e8 - px_e8 % tick_e8(market, px_e8)


def ceil_px_e8(market: Tradable, px_e8: int) -> int:
    return px_e8 + -px_e8 % tick_e8(market, px_e8)


def price_e8(market: Tradable, price: Amount, *, round_for: Side | None = None) -> int:
    """A valid price. Rounding never passes the limit: down for a buy, up for a sell."""
    value = units.parse(price, "price")
    below = floor_px_e8(market, units.to_wire(value, ORDER_DECIMALS, rounding="down"))
    above = ceil_px_e8(market, units.to_wire(value, ORDER_DECIMALS, rounding="up"))
    if below != above and round_for is None:
        raise Inexact(
            f"The price {units.text(value)} is not on a tick of {market.name}, whose prices have at most "
            f"{SIGNIFICANT_FIGURES} significant figures and {market.px_decimals} decimal places.",
            value,
            human(below),
            human(above),
            fault=Fault.TICK,
            text=Fault.TICK.template,
        )
    chosen = below if round_for is None or is_buy(round_for) else above
    if not chosen:
        raise Fault.TICK.refuse(f"the price {units.text(value)} is below the first tick of {market.name}")
    return chosen


def size_e8(market: Tradable, size: Amount, *, round_down: bool = False) -> int:
    """A valid size. Rounding never gives 0, which on a reduce-only order closes the whole position."""
    value, lot = units.parse(size, "size"), lot_e8(market)
    below = units.to_wire(value, ORDER_DECIMALS, rounding="down") // lot * lot
    if human(below) == value or (round_down and below):
        return below
    problem = f"The size {units.text(value)} is not a whole number of lots of {text(lot)} {market.name}."
    if not below:
        problem += " It would round to 0, and a reduce-only size of 0 closes the whole position."
    raise Inexact(
        problem, value, human(below), human(below + lot), fault=Fault.SIZE, text=Fault.SIZE.template
    )


def check_tick(market: Tradable, px_e8: int) -> None:
    if px_e8 <= 0 or px_e8 % tick_e8(market, px_e8):
        price_e8(market, human(px_e8))


def check_lot(market: Tradable, sz_e8: int) -> None:
    if sz_e8 % lot_e8(market):
        size_e8(market, human(sz_e8))


def human(value_e8: int) -> Decimal:
    return units.from_wire(value_e8, ORDER_DECIMALS)


def text(value_e8: int) -> str:
    return units.show(value_e8, ORDER_DECIMALS)
