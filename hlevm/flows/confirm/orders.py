"""The records of orders, cancels and outcome operations."""

from collections.abc import Iterable
from dataclasses import replace
from decimal import Decimal
from typing import Any

from hlevm.flows.check.orders import Cancel, coin_of, order_id
from hlevm.flows.confirm.effects import Effect, OrderEffect, tidy
from hlevm.flows.confirm.requests import Subject
from hlevm.flows.confirm.search import WINDOW_MS, Search, is_amount
from hlevm.protocol import actions, units
from hlevm.protocol.actions import LimitOrder, OutcomeOperationKind, Tif
from hlevm.protocol.api.message import parse_cloid
from hlevm.protocol.api.orders import Fill, HistoricalOrder
from hlevm.protocol.rejections import Fault
from hlevm.protocol.units import ORDER_DECIMALS

_HISTORY_ROWS = 2000
"""The API keeps only an account's latest orders."""
_SIDES_PER_OUTCOME = 10
"""An outcome's coins are numbered ten times the outcome, plus the side."""


def find_order(search: Search, order: LimitOrder) -> Effect | None:
    coin = coin_of(search.ctx.markets, order.asset)

    def fits(subject: Subject, row: HistoricalOrder) -> bool:
        is_here = isinstance(subject, LimitOrder) and (subject.asset, row.order.coin) == (order.asset, coin)
        return is_here and _has_terms(subject, row)

    def pick(rows: list[HistoricalOrder]) -> HistoricalOrder | None:
        return search.pick(rows, lambda row: row.order.timestamp, fits)

    # A status costs a tenth of the history or less, but shows only the latest order with that cloid.
    rows = _status(search, parse_cloid(order.cloid)) if order.cloid else []
    if order.cloid and not rows and not search.is_overdue:
        return None
    row = pick(rows) if rows and _is_only_use_of_cloid(search, order) else None
    row = row or pick(_history(search))
    return _order_effect(search, row) if row else None


def find_cancel(search: Search, cancel: Cancel) -> Effect | None:
    coin, wanted = coin_of(search.ctx.markets, cancel.asset), order_id(cancel)

    def fits(subject: Subject, row: HistoricalOrder) -> bool:
        if not isinstance(subject, Cancel) or (subject.asset, row.order.coin) != (cancel.asset, coin):
            return False
        was_cancelled = row.status == "canceled" and row.order.tif != "Ioc"
        return was_cancelled and order_id(subject) in (row.order.oid, row.order.cloid)

    rows = _status(search, wanted) if isinstance(wanted, int) else _history(search)
    if row := search.pick(rows, lambda row: row.status_timestamp, fits):
        return search.found("applied", f"Core shows the order {row.order.oid} as canceled.", row)
    if isinstance(wanted, int) and rows and rows[0].status != "open":
        (row,) = rows
        return search.found("dropped", f"The order {wanted} is {row.status}, and not by this action.", row)
    return None


def find_forgotten(search: Search) -> Effect | None:
    """For an order or a cancel from before the API's history, whose absence from it means nothing."""
    if not isinstance(search.request.subject, LimitOrder | Cancel):
        return None
    rows = _history_rows(search)
    if len(rows) < _HISTORY_ROWS or min(row.status_timestamp for row in rows) < search.time_ms:
        return None
    reason = f"The API keeps an account's latest {_HISTORY_ROWS:,} orders, and they do not reach back to it."
    return search.found("unknown", reason)


def find_outcome_operation(search: Search, action: actions.OutcomeOperation) -> Effect | None:
    """Each leg shows as a fill. The scale of the amount is not published, so it is not compared."""
    direction = OutcomeOperationKind(action.operation).name.replace("_", " ").title()
    is_of_question = action.operation == OutcomeOperationKind.MERGE_QUESTION
    legs = [
        fill
        for fill in _fills(search, search.time_ms, search.time_ms + WINDOW_MS)
        if fill.dir == direction and (is_of_question or _outcome_of(fill) == action.outcome)
    ]

    def fits(subject: Subject, _: Fill) -> bool:
        return isinstance(subject, actions.OutcomeOperation) and _target(subject) == _target(action)

    one_of_each = list({(fill.time, fill.hash): fill for fill in legs}.values())
    leg = search.pick(one_of_each, lambda fill: fill.time, fits)
    return search.found("applied", f"Core shows fills marked {direction}.", leg) if leg else None


def _has_terms(order: Any, row: HistoricalOrder) -> bool:
    shown = row.order
    cloid = parse_cloid(order.cloid) if order.cloid else None
    terms = "B" if order.is_buy else "A", Tif(order.tif).name.title(), order.reduce_only, cloid
    # Core cuts a reduce-only order to the position, and reads a size of 0 as all of it.
    was_cut = order.reduce_only and (
        not order.sz or shown.orig_sz < units.from_wire(order.sz, ORDER_DECIMALS)
    )
    return (
        (shown.side, shown.tif, shown.reduce_only, shown.cloid) == terms
        and is_amount(shown.limit_px, order.limit_px, ORDER_DECIMALS)
        and (was_cut or is_amount(shown.orig_sz, order.sz, ORDER_DECIMALS))
    )


def _is_only_use_of_cloid(search: Search, order: LimitOrder) -> bool:
    subjects = (request.subject for request in search.neighbours())
    return sum(isinstance(other, LimitOrder) and other.cloid == order.cloid for other in subjects) == 1


def _order_effect(search: Search, row: HistoricalOrder) -> OrderEffect:
    order = row.order
    with units.exact():
        filled = tidy(order.orig_sz - order.sz, ORDER_DECIMALS)
    end_ms = None if row.status == "open" else row.status_timestamp
    fills = (
        [fill for fill in _fills(search, order.timestamp, end_ms) if fill.oid == order.oid] if filled else []
    )
    seen, average_price = _total(fills)
    filled, average_price = max(filled, seen), average_price if seen >= filled else None
    reason = f"Core shows the order {order.oid} as {row.status}."
    if average_price:
        reason += f" It traded {units.text(filled)} at an average of {units.text(average_price)}."
    effect = search.found("applied", reason, row).detailed(
        OrderEffect,
        oid=order.oid,
        order_status=row.status,
        filled=filled,
        average_price=average_price,
        fills=tuple(fills),
    )
    if row.status.lower().endswith("rejected") or (
        order.tif == "Ioc" and row.status != "open" and not filled
    ):
        return replace(effect, status="dropped", reason=_rejection(row.status))
    if seen < filled and not search.is_overdue:
        return replace(
            effect, status="pending", reason=f"Core shows the order {order.oid}, but not its fills."
        )
    return effect


def _total(fills: Iterable[Fill]) -> tuple[Decimal, Decimal | None]:
    """Their size and their average price."""
    size = value = Decimal(0)
    with units.exact():
        for fill in fills:
            size, value = size + fill.sz, value + fill.sz * fill.px
        return tidy(size, ORDER_DECIMALS), tidy(value / size, ORDER_DECIMALS) if size else None


def _rejection(status: str) -> str:
    texts = [fault.template for fault in Fault if fault.status == status and "{" not in fault.template]
    return f"Core shows the order as {status}." + (f" {texts[0]}" if len(texts) == 1 else "")


def _status(search: Search, wanted: int | str) -> list[HistoricalOrder]:
    ask = search.ctx.info.order_status
    row = search.sources.once(("status", search.user, wanted), lambda: ask(wanted, search.user))
    return [row] if row else []


def _history_rows(search: Search) -> list[HistoricalOrder]:
    ask = search.ctx.info.historical_orders
    return search.sources.once(("orders", search.user), lambda: ask(search.user))


def _history(search: Search) -> list[HistoricalOrder]:
    """Each order once, with its latest status, oldest first."""
    in_order = sorted(
        _history_rows(search), key=lambda row: (row.order.oid, row.status_timestamp, row.status != "open")
    )
    return list({row.order.oid: row for row in in_order}.values())


def _fills(search: Search, start_ms: int, end_ms: int | None) -> list[Fill]:
    ask, user = search.ctx.info.user_fills_by_time, search.user
    return search.sources.once(
        ("fills", user, start_ms, end_ms), lambda: ask(user, start_time=start_ms, end_time=end_ms)
    )


def _outcome_of(fill: Fill) -> int | None:
    number = fill.coin.removeprefix("#")
    return int(number) // _SIDES_PER_OUTCOME if number.isdecimal() else None


def _target(action: actions.OutcomeOperation) -> tuple[int, int]:
    return action.operation, action.outcome
