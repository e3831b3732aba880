"""HYPE sent to Core, mined and credited: through `hl.w3`, and on hyper-vyper's simulator.

hyper-vyper runs in an environment of its own, whose Python HYPER_VYPER_PYTHON names.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import hlevm
from benchmarks.measure import Round, Row, best_ms, round_of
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


@contextmanager
def on_hyper_vyper(accounts: int) -> Iterator[Round]:
    python = os.environ.get("HYPER_VYPER_PYTHON") or sys.exit(
        "HYPER_VYPER_PYTHON is not set: run make bench."
    )
    command = [python, "-I", PEER_SCRIPT, str(accounts)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as peer:

        def sends() -> float:
            print(CALLS, file=peer.stdin, flush=True)
            return float(peer.stdout.readline() or sys.exit("hyper-vyper stopped."))

        yield sends


def rows() -> Iterator[Row]:
    for accounts, work, less in (1000, "1,000 accounts", 10), (1, "one account", None):
        with on_hyper_vyper(accounts) as peer:
            yield Row(f"HYPE to Core, {work}", "hyper-vyper", *best_ms(on_devnet(accounts), peer), less=less)
