"""The signatures that test_typing.py has mypy find. This is never run."""

from decimal import Decimal
from typing import assert_type

from hlevm.api.exchange import AsyncExchange, Exchange
from hlevm.api.exchange.orders import Placed
from hlevm.api.info import AsyncInfo, Info
from hlevm.api.stream import Gap, Overflow, Stream
from hlevm.protocol.api import market, queries, subscriptions
from hlevm.protocol.api.exchange import accounts


def blocking(info: Info, exchange: Exchange, stream: Stream) -> None:
    assert_type(info.all_mids(), dict[str, Decimal])
    assert_type(info.ask(queries.L2Book("BTC")), market.Book | None)
    assert_type(exchange.send(accounts.CreateSubAccount("a")), str)
    assert_type(next(stream.subscribe(subscriptions.L2Book("BTC"))), market.Book | Gap | Overflow)
    exchange.order("BTC", "long", size=1, price=1)  # type: ignore[arg-type]


async def awaiting(info: AsyncInfo, exchange: AsyncExchange) -> None:
    assert_type(await info.l2_book("BTC"), market.Book)
    assert_type(await exchange.on_behalf_of("0x").order("BTC", "buy", size=1, price=1), Placed)
    await exchange.order("BTC", "buy", size=1)  # type: ignore[call-arg]
