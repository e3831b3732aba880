"""What a confirmed write takes of the public limits, for a client that has written before."""

import json
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple
from unittest import mock

import hlevm
from benchmarks.measure import Row
from hlevm.protocol.actions import Action
from hlevm.protocol.api import queries

MOST_REQUESTS = 7
MOST_WEIGHT = 50
MOST_WEIGHT_OF_A_DROP = 300


class Cost(NamedTuple):
    requests: int
    """Over HTTP to the RPC, where a batch is one."""
    weight: int


def writes(net: hlevm.Devnet, hl: hlevm.Client) -> dict[str, Callable[[], object]]:
    quoter = hl.deploy(hlevm.builtin("Quoter"))
    net.fund(quoter, core={"USDC": 1000})
    return {
        "HYPE to Core": lambda: hl.to_core("HYPE", 1),
        "HYPE to the EVM": lambda: hl.to_evm("HYPE", 1),
        "An order that fills": lambda: hl.writer.limit_order(
            "ETH", "buy", size="0.01", price=2700, tif="ioc"
        ),
        "A call with one action": lambda: hl.transact(quoter.functions.moveToPerp(10**6)),
    }


def silent_drop(hl: hlevm.Client, action: Action) -> None:
    with suppress(hlevm.Unconfirmed):
        hl.writer.send(action, check=False)


def cost_of(net: hlevm.Devnet, write: Callable[[], object]) -> Cost:
    """Of the second of two equal writes."""
    write()
    weight, post = 0, net.transport.post

    def weighed(path: str, body: bytes) -> tuple[int, bytes]:
        nonlocal weight
        status, answer = post(path, body)
        query = queries.QUERIES[json.loads(body)["type"]] if path == "info" else None
        weight += query.weight + query.weight_of_rows(json.loads(answer)) if query else 1
        return status, answer

    provider = net.provider
    with (
        mock.patch.object(net.transport, "post", weighed),
        mock.patch.object(provider, "make_request", wraps=provider.make_request) as single,
        mock.patch.object(provider, "make_batch_request", wraps=provider.make_batch_request) as batched,
    ):
        write()
    saved = sum(len(call.args[0]) - 1 for call in batched.call_args_list)
    return Cost(single.call_count - saved, weight)


def rows() -> Iterator[Row]:
    net = hlevm.Devnet()
    net.mine(100)
    hl = hlevm.connect(net)
    for work, write in writes(net, hl).items():
        cost = cost_of(net, write)
        yield Row(work, "its budget", cost.requests, MOST_REQUESTS, unit="RPC requests")
        yield Row(work, "its budget", cost.weight, MOST_WEIGHT, unit="API weight")
    weight = cost_of(net, lambda: silent_drop(hl, hl.build.staking_withdraw(1))).weight
    yield Row("A silent drop", "its budget", weight, MOST_WEIGHT_OF_A_DROP, unit="API weight")
