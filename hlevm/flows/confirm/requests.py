"""What a transaction asked of Core, and what the same user asked in the blocks around it."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from hlevm.errors import DecodeError, NetworkError
from hlevm.evm.calls import quantity
from hlevm.flows.confirm.sources import SECOND_MS, Sources
from hlevm.protocol import actions, addresses, logs
from hlevm.protocol.actions import Action
from hlevm.protocol.logs import Log, RawAction, ToCore
from hlevm.protocol.networks import BIG_BLOCK_SECONDS, Network

Subject = Action | ToCore | DecodeError
"""An action, a deposit, or what is wrong with a payload."""


@dataclass(frozen=True)
class Request:
    user: str
    subject: Subject
    log: Log
    position: tuple[int, int]
    """Its block and its log index."""
    tx_hash: str | None
    timestamp: int | None
    """Of the block. Not every node puts it in a log."""

    @property
    def block(self) -> int:
        return self.position[0]

    @property
    def id(self) -> Hashable:
        return self.tx_hash, self.position


def of_receipt(rpc_logs: Sequence[Mapping[str, Any]], network: Network) -> list[Request]:
    """A transaction's requests. USDC that it pushed into the deposit wallet counts as a wrong deposit."""
    found, pushed = _read(rpc_logs), []
    for raw in rpc_logs:
        log = Log.from_rpc(raw)
        if log.topics[:1] != (logs.TRANSFER,) or len(log.topics) != 3:
            continue
        owner, recipient = map(addresses.from_bytes, log.topics[1:])
        if (log.address, recipient) == (network.usdc, network.deposit_wallet) and any(log.data):
            pushed.append(_request(raw, log, ToCore(owner, log.address, recipient, int.from_bytes(log.data))))
        elif log.address == network.deposit_wallet and pushed:
            pushed.pop()  # the wallet took this one itself, and tells Core of it
    return sorted(found + pushed, key=lambda request: request.position)


def subject_of(payload: bytes) -> Action | DecodeError:
    try:
        return actions.decode(payload)
    except DecodeError as error:
        return error


def like(sources: Sources, request: Request, back_ms: int, ahead_ms: int, record_ms: int) -> list[Request]:
    """The user's actions, or deposits of this token, in order.

    They are all that were made from `back_ms` before `request` until a record at most `ahead_ms` after it.
    """
    log, block, (time_ms,) = request.log, request.block, times_ms(sources, [request])
    back, ahead = _blocks_in(back_ms), _blocks_in(ahead_ms)
    head = sources.head(record_ms, also=[max(block - back, 0), block + ahead]).block
    # A local node can make many blocks in a second.
    while back < block and sources.is_from(block - back, time_ms - back_ms):
        back *= 2
    while block + ahead < head and sources.blocks_ms([block + ahead])[0] <= record_ms:
        ahead *= 2
    first, last = max(block - back, 0), max(min(block + ahead, head), block)

    def ask() -> list[Request]:
        query = {"address": log.address, "topics": ["0x" + topic.hex() for topic in log.topics]}
        found = _read(sources.ctx.rpc.logs(query, first, last))
        if all(each.position != request.position for each in found):
            raise NetworkError(f"The node's logs of block {block} lack the transaction's own.")
        return sorted(found, key=lambda each: each.position)

    return sources.once((log.address, log.topics, first, last), ask, lasting=True)


def times_ms(sources: Sources, requests: Sequence[Request]) -> list[int]:
    """The start of the second of each one's block."""
    unstamped = iter(sources.blocks_ms([each.block for each in requests if not each.timestamp]))
    return [SECOND_MS * each.timestamp if each.timestamp else next(unstamped) for each in requests]


def _blocks_in(span_ms: int) -> int:
    """More blocks than the network makes in that time."""
    seconds = span_ms // SECOND_MS
    return seconds + seconds // BIG_BLOCK_SECONDS + 2


def _read(rpc_logs: Iterable[Mapping[str, Any]]) -> list[Request]:
    parsed = ((raw, Log.from_rpc(raw)) for raw in rpc_logs)
    return [_request(raw, log, event) for raw, log in parsed if (event := logs.decode(log))]


def _request(raw: Mapping[str, Any], log: Log, event: RawAction | ToCore) -> Request:
    return Request(
        user=event.user,
        subject=event if isinstance(event, ToCore) else subject_of(event.payload),
        log=log,
        position=(quantity(raw["blockNumber"]), quantity(raw["logIndex"])),
        tx_hash=raw.get("transactionHash"),
        timestamp=quantity(raw["blockTimestamp"]) if raw.get("blockTimestamp") else None,
    )
