"""Blocks, transactions, receipts and logs as JSON-RPC shows them."""

from collections.abc import Iterable
from typing import Any

from eth_hash.auto import keccak

from hlevm.devnet.evm.records import Block, Receipt, Transaction
from hlevm.protocol import addresses
from hlevm.protocol.abi import WORD
from hlevm.protocol.logs import Log

_BLOOM_BITS = 2048
_NO_ROOT = "0x" + "00" * WORD
_EMPTY_TRIE = "0x" + keccak(b"\x80").hex()
_EMPTY_HEADER_BYTES = 600

# The network's state root is zero too. The devnet builds no tries, so its other roots are as well.
_FIXED_HEADER = {
    "sha3Uncles": "0x" + keccak(b"\xc0").hex(),
    "miner": addresses.ZERO,
    "stateRoot": _NO_ROOT,
    "difficulty": "0x0",
    "totalDifficulty": "0x0",
    "extraData": "0x",
    "mixHash": _NO_ROOT,
    "nonce": "0x" + "00" * 8,
    "withdrawalsRoot": _EMPTY_TRIE,
    "blobGasUsed": "0x0",
    "excessBlobGas": "0x0",
    "parentBeaconBlockRoot": _NO_ROOT,
}


def data(value: bytes) -> str:
    return "0x" + value.hex()


def block(block: Block, receipts: list[Receipt], *, full: bool) -> dict[str, Any]:
    root = _NO_ROOT if receipts else _EMPTY_TRIE
    return {
        **_FIXED_HEADER,
        "hash": data(block.hash),
        "parentHash": data(block.parent_hash),
        "transactionsRoot": root,
        "receiptsRoot": root,
        "logsBloom": _bloom(log for receipt in receipts for log in receipt.logs),
        "number": hex(block.number),
        "gasLimit": hex(block.gas_limit),
        "gasUsed": hex(block.gas_used),
        "timestamp": hex(block.timestamp),
        "baseFeePerGas": hex(block.base_fee),
        "size": hex(_EMPTY_HEADER_BYTES + sum(len(each.transaction.encode()) for each in receipts)),
        "uncles": [],
        "withdrawals": [],
        "transactions": [
            transaction(each.transaction, block, each.index) if full else data(each.transaction.hash)
            for each in receipts
        ],
    }


def transaction(transaction: Transaction, block: Block | None = None, index: int = 0) -> dict[str, Any]:
    """Without a block, it is waiting in the mempool."""
    view: dict[str, Any] = {
        "type": hex(transaction.type),
        "nonce": hex(transaction.nonce),
        "gasPrice": hex(transaction.effective_gas_price(block.base_fee) if block else transaction.fee_cap),
        "gas": hex(transaction.gas),
        "to": transaction.to,
        "value": hex(transaction.value),
        "input": data(transaction.input),
        "r": hex(transaction.r),
        "s": hex(transaction.s),
        "v": hex(transaction.v),
        "hash": data(transaction.hash),
        "blockHash": data(block.hash) if block else None,
        "blockNumber": hex(block.number) if block else None,
        "blockTimestamp": hex(block.timestamp) if block else None,
        "transactionIndex": hex(index) if block else None,
        "from": transaction.sender,
    }
    if transaction.chain_id is not None:
        view["chainId"] = hex(transaction.chain_id)
    if transaction.type:
        view["yParity"] = hex(transaction.y_parity)
        view["accessList"] = [
            {"address": address, "storageKeys": [data(key) for key in keys]}
            for address, keys in transaction.access_list
        ]
    if transaction.gas_price is None:
        view["maxFeePerGas"] = hex(transaction.fee_cap)
        view["maxPriorityFeePerGas"] = hex(transaction.tip_cap)
    return view


def receipt(receipt: Receipt, block: Block) -> dict[str, Any]:
    return {
        **_position(receipt, block),
        "type": hex(receipt.transaction.type),
        "status": hex(receipt.success),
        "cumulativeGasUsed": hex(receipt.cumulative_gas_used),
        "logs": logs(receipt, block),
        "logsBloom": _bloom(receipt.logs),
        "gasUsed": hex(receipt.gas_used),
        "effectiveGasPrice": hex(receipt.gas_price),
        "from": receipt.transaction.sender,
        "to": receipt.transaction.to,
        "contractAddress": receipt.created,
    }


def logs(receipt: Receipt, block: Block) -> list[dict[str, Any]]:
    return [
        {
            **_position(receipt, block),
            "address": log.address,
            "topics": [data(topic) for topic in log.topics],
            "data": data(log.data),
            "blockTimestamp": hex(block.timestamp),
            "logIndex": hex(index),
            "removed": False,
        }
        for index, log in enumerate(receipt.logs, receipt.first_log_index)
    ]


def _position(receipt: Receipt, block: Block) -> dict[str, str]:
    return {
        "transactionHash": data(receipt.transaction.hash),
        "transactionIndex": hex(receipt.index),
        "blockHash": data(block.hash),
        "blockNumber": hex(block.number),
    }


def _bloom(logs: Iterable[Log]) -> str:
    bits = 0
    for log in logs:
        for item in (addresses.to_bytes(log.address), *log.topics):
            digest = keccak(item)
            for start in (0, 2, 4):
                bits |= 1 << int.from_bytes(digest[start : start + 2]) % _BLOOM_BITS
    return data(bits.to_bytes(_BLOOM_BITS // 8))
