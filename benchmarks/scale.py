"""The devnet with 100,000 accounts, each with a resting order, against itself with 10,000."""

from collections.abc import Callable, Iterator
from functools import partial

from benchmarks.measure import Row, best_ms, round_of
from hlevm.core import controls
from hlevm.core.state.trading_records import Order
from hlevm.core.trading import placing
from hlevm.devnet.devnet import Devnet
from hlevm.protocol import addresses
from hlevm.protocol.ticks import ONE

CALLS = 40

BTC = 0
PRICE = 100_000
PRICE_LEVELS = 5000


def crowded(accounts: int) -> Devnet:
    net = Devnet(liquidity=False)
    for number in range(accounts):
        user, is_buy = addresses.from_int(10**12 + number), number % 2 == 0
        away = 1 + number // 2 % PRICE_LEVELS
        controls.fund_perp(net.core, user, 10_000 * 10**6)
        px_e8 = (PRICE - away if is_buy else PRICE + away) * ONE
        placing.place(net.core, [Order(user=user, asset=BTC, is_buy=is_buy, px_e8=px_e8, sz_e8=ONE)])
    return net


def order(net: Devnet) -> None:
    """One that trades with the best resting order."""
    user = net.accounts[0].address.lower()
    taker = Order(
        user=user, asset=BTC, is_buy=True, px_e8=(PRICE + PRICE_LEVELS) * ONE, sz_e8=ONE // 1000, tif="Ioc"
    )
    (result,) = placing.place(net.core, [taker])
    if isinstance(result, Exception):
        raise result


def snapshot_and_revert(net: Devnet) -> None:
    snapshot = net.snapshot()
    order(net)
    net.revert(snapshot, keep=False)


JOBS: dict[str, Callable[[Devnet], None]] = {
    "A block": Devnet.mine,
    "An order": order,
    "Snapshot, order, revert": snapshot_and_revert,
}


def rows() -> Iterator[Row]:
    large, small = crowded(100_000), crowded(10_000)
    for work, job in JOBS.items():
        costs = best_ms(round_of(CALLS, partial(job, large)), round_of(CALLS, partial(job, small)))
        yield Row(f"{work}, 100,000 accounts", "hlevm with 10,000", *costs, most=1.5)
