"""Asking a node for a trace. The public endpoints have none."""

from collections.abc import Mapping
from contextlib import suppress

from hlevm.errors import NetworkError
from hlevm.evm.rpc import Rpc
from hlevm.evm.tracing import frames
from hlevm.evm.tracing.frames import Frame


def transaction(rpc: Rpc, tx_hash: str) -> Frame:
    return frames.read(rpc.request("debug_traceTransaction", tx_hash, frames.TRACER))


def try_transaction(rpc: Rpc, tx_hash: str) -> Frame | None:
    with suppress(NetworkError):
        return transaction(rpc, tx_hash)
    return None


def try_call(rpc: Rpc, call: Mapping[str, object], block: str = "pending") -> Frame | None:
    """A trace only explains, so it is asked for once, and nothing fails for the lack of it."""
    with suppress(NetworkError):
        return frames.read(rpc.request("debug_traceCall", call, block, frames.TRACER))
    return None
