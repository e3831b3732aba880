"""Brings the tables of an older state file up to date, one version at a time.

A new table, or a new field whose default is right for old rows, needs nothing here.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import TypeVar

import msgspec

from hlevm.core.state.records import Account
from hlevm.core.state.trading_records import Order, Resting
from hlevm.protocol import assets

Tables = dict[str, msgspec.Raw]
Row = TypeVar("Row")


def _from_version_1(tables: Tables) -> None:
    _value_resting_orders(tables)
    accounts = _rows(tables, "core.accounts", list[tuple[str, Account]])
    _store(
        tables, "core.portfolios", [(user, True) for user, one in accounts if one.mode == "portfolioMargin"]
    )


def _value_resting_orders(tables: Tables) -> None:
    """Version 1 kept only their sizes, since it took their margin at the mark."""
    totals: dict[tuple[str, int], Resting] = defaultdict(Resting)
    for _, order in _rows(tables, "trading.orders", list[tuple[int, Order]]):
        perp = assets.perp_index(order.asset)
        if perp is not None and not (order.reduce_only or order.waits_for_trigger):
            totals[order.user, perp] = totals[order.user, perp].plus(order.is_buy, order.sz_e8, order.px_e8)
    _store(tables, "trading.resting", [(*key, total) for key, total in totals.items()])


def _rows(tables: Tables, name: str, kind: type[list[Row]]) -> list[Row]:
    return msgspec.json.decode(tables.get(name, b"[]"), type=kind)


def _store(tables: Tables, name: str, rows: object) -> None:
    tables[name] = msgspec.Raw(msgspec.json.encode(rows))


FROM: dict[int, Callable[[Tables], None]] = {1: _from_version_1}
