"""The three EVM events that Core acts on."""

from collections.abc import Mapping
from typing import Any, Self

import msgspec
from eth_hash.auto import keccak

from hlevm.errors import DecodeError
from hlevm.protocol import addresses
from hlevm.protocol.abi import WORD, parse_hex

RAW_ACTION = keccak(b"RawAction(address,bytes)")
RECEIVED = keccak(b"Received(address,uint256)")
TRANSFER = keccak(b"Transfer(address,address,uint256)")


class Log(msgspec.Struct, frozen=True):
    address: str
    topics: tuple[bytes, ...]
    data: bytes

    @classmethod
    def from_rpc(cls, log: Mapping[str, Any]) -> Self:
        """Read a log as JSON-RPC or web3 gives it."""
        try:
            topics = tuple(parse_hex(topic, "topic") for topic in log["topics"])
            return cls(addresses.parse(log["address"]), topics, parse_hex(log["data"], "log data"))
        except (KeyError, TypeError) as error:
            raise DecodeError("A log needs an address, topics and data.") from error


class RawAction(msgspec.Struct, frozen=True):
    """`user` called CoreWriter. The payload may be anything: `actions.decode` reads it."""

    user: str
    payload: bytes


class ToCore(msgspec.Struct, frozen=True):
    """`user` sent funds to a system address.

    Core credits them only if `contract` is the one linked to that address's token. For native HYPE both
    `contract` and `system_address` are `addresses.HYPE_SYSTEM`.
    """

    user: str
    contract: str
    system_address: str
    evm_amount: int


def decode(log: Log) -> RawAction | ToCore | None:
    """What a log means to Core, or None if it means nothing."""
    if len(log.topics) < 2:
        return None
    event, user = (log.address, log.topics[0]), addresses.from_bytes(log.topics[1])
    if event == (addresses.CORE_WRITER, RAW_ACTION):
        length = int.from_bytes(log.data[WORD : 2 * WORD])
        return RawAction(user, log.data[2 * WORD : 2 * WORD + length])
    if event == (addresses.HYPE_SYSTEM, RECEIVED):
        return ToCore(user, log.address, log.address, int.from_bytes(log.data))
    if log.topics[0] == TRANSFER and len(log.topics) == 3 and len(log.data) == WORD:
        recipient = addresses.from_bytes(log.topics[2])
        # A mint to a system address backs the bridge; it is no one's deposit.
        if addresses.is_system(recipient) and user != addresses.ZERO:
            return ToCore(user, log.address, recipient, int.from_bytes(log.data))
    return None
