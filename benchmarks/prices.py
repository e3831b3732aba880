"""The JSON-RPC requests that 200 mark prices take: in a batch, and one by one."""

from collections.abc import Iterator
from unittest import mock

import hlevm
from benchmarks.measure import Row

PRICES = {f"P{number}": number for number in range(1, 201)}


def rows() -> Iterator[Row]:
    universe = [{"name": name, "szDecimals": 2, "maxLeverage": 10} for name in PRICES]
    net = hlevm.Devnet(metas=[{"universe": universe}])
    for name, price in PRICES.items():
        net.set_price(name, price)
    read, counts = hlevm.connect(net).read, []
    for way in (lambda: read.many(map(read.mark_px.query, PRICES)), lambda: list(map(read.mark_px, PRICES))):
        with mock.patch.object(net.provider, "make_request", wraps=net.provider.make_request) as requests:
            assert way() == list(PRICES.values())
        counts.append(requests.call_count)
    yield Row(f"Read {len(PRICES)} prices", "a call for each", *counts, most=1 / len(PRICES), unit="requests")
