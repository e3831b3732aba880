"""What a transaction asked of Core, and what the same user asked in the blocks around it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from hlevm.errors import DecodeError
from hlevm.evm.calls import quantity
from hlevm.flows.context import Context
from hlevm.protocol import actions, logs
from hlevm.protocol.actions import Action
from hlevm.protocol.logs import Log, ToCore
from hlevm.protocol.networks import MAX_LOG_BLOCKS

Subject = Action | ToCore | DecodeError
"""An action, a deposit, or what is wrong with a payload."""


@dataclass(frozen=True)
class Request:
    user: str
    subject: Subject
    log: Log
    position: tuple[int, int]
    """Its block and its log index."""
    timestamp: int | None
    """Of the block. Not every node puts it in a log."""

    @property
    def block(self) -> int:
        return self.position[0]


def read(rpc_logs: list[Mapping[str, Any]]) -> list[Request]:
    """The requests among some logs, in the form that JSON-RPC gives them."""
    return [request for raw in rpc_logs if (request := _read_one(raw))]


def subject_of(payload: bytes) -> Action | DecodeError:
    try:
        return actions.decode(payload)
    except DecodeError as error:
        return error


def around(ctx: Context, request: Request, head: int) -> list[Request]:
    """The user's actions, or deposits of this token, in as many blocks as one query may span."""
    reach = (MAX_LOG_BLOCKS - 1) // 2
    query = {
        "address": request.log.address,
        "topics": ["0x" + topic.hex() for topic in request.log.topics],
        "fromBlock": hex(max(request.block - reach, 0)),
        "toBlock": hex(max(min(request.block + reach, head), request.block)),
    }
    return read(ctx.rpc.request("eth_getLogs", query))


def _read_one(raw: Mapping[str, Any]) -> Request | None:
    log = Log.from_rpc(raw)
    if (event := logs.decode(log)) is None:
        return None
    return Request(
        user=event.user,
        subject=event if isinstance(event, ToCore) else subject_of(event.payload),
        log=log,
        position=(quantity(raw["blockNumber"]), quantity(raw["logIndex"])),
        timestamp=quantity(raw["blockTimestamp"]) if raw.get("blockTimestamp") else None,
    )
