"""The devnet beside its peers: python -m benchmarks.devnet

Each function gives the seconds that one operation takes, ours first. The two take turns, and each figure is
the best of its rounds.
"""

import timeit
from collections.abc import Callable
from functools import partial

from web3 import EthereumTesterProvider, Web3

import hlevm
from benchmarks import scale
from hlevm.evm.artifacts import builtin
from hlevm.protocol import addresses

ROUNDS = 7
CALLS = 20


def side_by_side(ours: Callable[[], object], peer: Callable[[], object]) -> tuple[float, float]:
    rounds = [[timeit.timeit(job, number=CALLS) for job in (ours, peer)] for _ in range(ROUNDS)]
    our_best, peer_best = (min(times) / CALLS for times in zip(*rounds, strict=True))
    return our_best, peer_best


def transfer_job(w3: Web3, fields: dict[str, int]) -> Callable[[], None]:
    owner, other = w3.eth.accounts[:2]
    artifact = builtin("LinkedToken")
    factory = w3.eth.contract(abi=artifact.abi, bytecode=artifact.bytecode)
    deployment = factory.constructor("Kite", "KITE", 18, owner, 10**24, owner).transact({"from": owner})
    token = factory(w3.eth.get_transaction_receipt(deployment)["contractAddress"])

    def transfer() -> None:
        tx_hash = token.functions.transfer(other, 1).transact({"from": owner, **fields})
        assert w3.eth.get_transaction_receipt(tx_hash)["status"] == 1

    return transfer


def erc20_transfer(*, estimate_gas: bool) -> tuple[float, float]:
    """From the contract call to its receipt: `hl.w3`, and web3 with eth-tester."""
    fields = {} if estimate_gas else {"gas": 100_000}
    clients = hlevm.connect(hlevm.Devnet()).w3, Web3(EthereumTesterProvider())
    return side_by_side(*(transfer_job(w3, fields) for w3 in clients))


def hype_job(accounts: int) -> Callable[[], object]:
    net = hlevm.Devnet()
    for number in range(accounts - 1):
        net.fund(addresses.from_int(10**12 + number), core={"USDC": 1})
    transaction = {
        "from": net.accounts[0].address,
        "to": addresses.HYPE_SYSTEM,
        "value": 10**18,
        "gas": 30_000,
    }
    return partial(hlevm.connect(net).w3.eth.send_transaction, transaction)


def hype_to_core() -> tuple[float, float]:
    """Sent through `hl.w3`, mined and credited: with 1,000 Core accounts of its own, and with one."""
    return side_by_side(hype_job(1000), hype_job(1))


def scaling() -> dict[str, tuple[float, float]]:
    """Each job with 100,000 accounts and resting orders, and with 10,000."""
    small, large = (scale.crowded(size) for size in scale.SIZES)
    return {name: side_by_side(partial(job, large), partial(job, small)) for name, job in scale.JOBS.items()}


def main() -> None:
    rows = {
        "ERC-20 transfer, gas given, and eth-tester": erc20_transfer(estimate_gas=False),
        "ERC-20 transfer, gas estimated, and eth-tester": erc20_transfer(estimate_gas=True),
        "HYPE to Core with 1,000 accounts, and with one": hype_to_core(),
    }
    for name, (ours, peer) in rows.items():
        print(f"{name}: {ours * 1000:.2f} ms and {peer * 1000:.2f} ms, a ratio of {peer / ours:.1f}")


if __name__ == "__main__":
    main()
