"""The reasons for which Core turns an order down."""

from enum import Enum
from typing import Any

from hlevm.errors import Refused


class Fault(Enum):
    """Why Core turns an order down: the status in the order history, and the API's error text."""

    TICK = "tickRejected", "Price must be divisible by tick size."
    PRICE = "rejected", "Order has invalid price."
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
    SPOT_BALANCE = "insufficientSpotBalanceRejected", "Insufficient spot balance"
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
