"""The devnet with 10,000 and with 100,000 accounts and resting orders: python -m benchmarks.scale

Each account has one resting order. The two devnets take turns, and each figure is the best of its rounds.
"""

import sys
import timeit
from collections.abc import Callable
from functools import partial

from hlevm.devnet.core import controls
from hlevm.devnet.core.trading import placing
from hlevm.devnet.core.trading.records import Order
from hlevm.devnet.devnet import Devnet
from hlevm.protocol import addresses
from hlevm.protocol.rules.orders import ONE

SIZES = (10_000, 100_000)
ROUNDS = 15
CALLS = 40
MOST_GROWTH = 1.5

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
    "A snapshot, an order and a revert": snapshot_and_revert,
}


def main() -> None:
    nets = [crowded(size) for size in SIZES]
    growths = []
    for name, job in JOBS.items():
        rounds = [[timeit.timeit(partial(job, net), number=CALLS) for net in nets] for _ in range(ROUNDS)]
        small, large = (min(times) / CALLS for times in zip(*rounds, strict=True))
        growths.append(large / small)
        print(f"{name}: {small * 1e6:.0f} us, then {large * 1e6:.0f} us: {growths[-1]:.2f} times")
    print(f"The target is at most {MOST_GROWTH} times.")
    sys.exit(max(growths) > MOST_GROWTH)


if __name__ == "__main__":
    main()
