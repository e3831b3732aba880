"""An ERC-20 transfer, from the contract call to its receipt: through `hl.w3`, and web3 with eth-tester."""

from collections.abc import Iterator

from web3 import EthereumTesterProvider, Web3

import hlevm
from benchmarks.measure import Round, Row, best_ms, round_of
from hlevm.evm.artifacts import builtin

CALLS = 10


def transfers(w3: Web3, fields: dict[str, int]) -> Round:
    owner, other = w3.eth.accounts[:2]
    artifact = builtin("LinkedToken")
    factory = w3.eth.contract(abi=artifact.abi, bytecode=artifact.bytecode)
    deployment = factory.constructor("Kite", "KITE", 18, owner, 10**24, owner).transact({"from": owner})
    token = factory(w3.eth.get_transaction_receipt(deployment)["contractAddress"])

    def transfer() -> None:
        tx_hash = token.functions.transfer(other, 1).transact({"from": owner, **fields})
        assert w3.eth.get_transaction_receipt(tx_hash)["status"] == 1

    return round_of(CALLS, transfer)


def rows() -> Iterator[Row]:
    for gas, fields, most in ("given", {"gas": 100_000}, 1 / 3), ("estimated", {}, 0.2):
        ours, peer = hlevm.connect(hlevm.Devnet()).w3, Web3(EthereumTesterProvider())
        costs = best_ms(transfers(ours, fields), transfers(peer, fields))
        yield Row(f"ERC-20 transfer, gas {gas}", "web3 with eth-tester", *costs, most=most)
