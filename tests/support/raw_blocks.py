"""Made-up raw blocks in the form of the buckets, for what the recorded ones lack."""

import json

import eth_abi
import lz4.frame
import msgspec
from eth_account import Account
from eth_hash.auto import keccak

from hlevm.archive import layout
from hlevm.protocol import addresses, logs

ACCOUNT = Account.from_key(b"\x07" * 32)
USER = ACCOUNT.address.lower()
TOKEN = "0x" + "ab" * 20


def word(value):
    return (int(value, 16) if isinstance(value, str) else value).to_bytes(32)


def log(address, topics, data):
    return {"address": addresses.to_bytes(address), "data": {"topics": topics, "data": data}}


def action_log(payload):
    return log(addresses.CORE_WRITER, [logs.RAW_ACTION, word(USER)], eth_abi.encode(["bytes"], [payload]))


def transfer_log(sender, recipient, amount):
    return log(TOKEN, [logs.TRANSFER, word(sender), word(recipient)], word(amount))


def receipt(*emitted, success=True):
    return {"tx_type": "Legacy", "success": success, "cumulative_gas_used": 21_000, "logs": list(emitted)}


def transaction(value=0):
    """Signed by eth-account."""
    fields = {"chainId": 999, "nonce": 3, "gas": 50_000, "gasPrice": 10**8, "value": value}
    signed = ACCOUNT.sign_transaction({**fields, "to": addresses.checksum(TOKEN)})
    body = {
        **{key: word(number) for key, number in fields.items()},
        "to": addresses.to_bytes(TOKEN),
        "input": b"",
    }
    return {"signature": [word(signed.r), word(signed.s), word(signed.v)], "transaction": {"Legacy": body}}


def system_tx(to, *, value=0, calldata=b"", outcome=None, sender=None):
    body = {"nonce": word(1), "gas": word(30_000), "to": addresses.to_bytes(to), "value": word(value)}
    named = {"from": addresses.to_bytes(sender)} if sender else {}
    return {"tx": {"Legacy": {**body, "input": calldata}}, "receipt": outcome, **named}


PLAIN_TRANSACTION = transaction(10**18)


def block(number, *emitted, tx=PLAIN_TRANSACTION, chain=b"", **more):
    """A block with one transaction, which emits these logs."""
    header = {
        "parentHash": keccak(chain + word(number - 1)),
        "miner": bytes(20),
        "transactionsRoot": bytes(32),
        "receiptsRoot": bytes(32),
        "number": number.to_bytes(8),
        "gasLimit": (3_000_000).to_bytes(8),
        "gasUsed": (21_000).to_bytes(8),
        "timestamp": (1_750_000_000 + number).to_bytes(8),
        "baseFeePerGas": (10**8).to_bytes(8),
    }
    sealed = {
        "header": {"hash": keccak(chain + word(number)), "header": header},
        "body": {"transactions": [tx]},
    }
    return {"block": {"Reth115": sealed}, "receipts": [receipt(*emitted)], **more}


def packed(content):
    return msgspec.msgpack.encode([content])


def compressed(data):
    return lz4.frame.compress(data, content_checksum=True)


def json_line(content):
    return (
        json.dumps(["2026-07-14T05:00:00.937379506", content], default=lambda data: "0x" + data.hex()) + "\n"
    )


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(compressed(packed(content)))
    return path


def write_bucket(folder, numbers, **options):
    """Blocks in the layout of the buckets, each with a deposit of as many wei as its number."""
    for number in numbers:
        deposit = transfer_log(USER, addresses.token_system(1), number)
        write(folder / layout.key(number), block(number, deposit, **options))
    return folder
