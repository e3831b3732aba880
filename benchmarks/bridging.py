"""HYPE sent to Core, mined and credited: through `hl.w3`, and on hyper-vyper's simulator.

hyper-vyper runs in an environment of its own, whose Python HYPER_VYPER_PYTHON names.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path

import hlevm
from benchmarks.measure import Round, Row, best_ms, round_of, rounds_in_process
from hlevm.protocol import addresses

CALLS = 10
PEER_SCRIPT = Path(__file__).with_name("bridging_peer.py")


def on_devnet(accounts: int) -> Round:
    net = hlevm.Devnet()
    for number in range(accounts - 1):
        net.fund(addresses.from_int(10**12 + number), core={"USDC": 1})
    hl = hlevm.connect(net)
    transaction = {"from": hl.address, "to": addresses.HYPE_SYSTEM, "value": 10**18, "gas": 30_000}
    sends = round_of(CALLS, lambda: hl.w3.eth.send_transaction(transaction))

    def credited_sends() -> float:
        before, seconds = hl.read.spot_balance("HYPE").total, sends()
        assert hl.read.spot_balance("HYPE").total == before + CALLS
        return seconds

    return credited_sends


def on_hyper_vyper(accounts: int) -> AbstractContextManager[Round]:
    python = os.environ.get("HYPER_VYPER_PYTHON") or sys.exit(
        "HYPER_VYPER_PYTHON is not set: run make bench."
    )
    return rounds_in_process([python, "-I", PEER_SCRIPT, str(accounts)], CALLS)


def rows() -> Iterator[Row]:
    for accounts, work, most in (1000, "1,000 accounts", 0.1), (1, "one account", 1):
        with on_hyper_vyper(accounts) as peer:
            yield Row(f"HYPE to Core, {work}", "hyper-vyper", *best_ms(on_devnet(accounts), peer), most=most)
