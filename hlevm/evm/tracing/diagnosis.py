"""What a trace adds to the errors and warnings of a transaction, on a node that gives one."""

import logging
from collections.abc import Mapping
from typing import Any

from hlevm.errors import Reverted, WouldRevert
from hlevm.evm.calls import Call, EvmReceipt
from hlevm.evm.reverts import ErrorDecoder
from hlevm.evm.rpc import Rpc
from hlevm.evm.tracing import nodes
from hlevm.evm.tracing.failures import Failure, burning_read
from hlevm.protocol.networks import SMALL_BLOCK_GAS

BURNED_GAS = 1_000_000

log = logging.getLogger("hlevm.gas")


def failure_of(rpc: Rpc, call: Mapping[str, object], block: str = "pending") -> Failure | None:
    root = nodes.try_call(rpc, call, block)
    return Failure(root) if root and root.error else None


def would_revert(rpc: Rpc, call: Call, sender: str, errors: ErrorDecoder) -> WouldRevert | None:
    if (failure := failure_of(rpc, call.to_rpc(sender))) is None:
        return None
    reason = f"The transaction would revert {how(failure, errors)}."
    return WouldRevert(reason, "It was not sent.", tx_hash=None, **_facts(failure, errors))


def reverted(rpc: Rpc, receipt: EvmReceipt, errors: ErrorDecoder) -> Reverted:
    root = nodes.try_transaction(rpc, receipt.tx_hash)
    failure = Failure(root) if root and root.error else None
    why = f", {how(failure, errors)}" if failure else ""
    reason = f"The transaction {receipt.tx_hash} reverted after using {receipt.gas_used:,} gas{why}."
    facts = _facts(failure, errors) if failure else {"data": b""}
    return Reverted(reason, "Nothing but its fee was spent.", tx_hash=receipt.tx_hash, **facts)


def _facts(failure: Failure, errors: ErrorDecoder) -> dict[str, Any]:
    data = failure.frame.output
    return {"data": data, "error": errors.decode(data), "where": str(failure)}


def warn_of_burned_gas(rpc: Rpc, call: Call, sender: str, gas: int) -> None:
    """A read that fails burns all the gas that it is given, which looks like a need for a big block."""
    if gas <= SMALL_BLOCK_GAS:
        return
    remedy = "Give such a read a gas limit, as CoreRead does."
    if (root := nodes.try_call(rpc, call.to_rpc(sender))) is None:
        if call.to:
            doubt = "If that is more than it should, a failing read that it catches may be burning the gas."
            log.warning(
                "The call needs %s gas and a big block. %s A rehearsal would tell.", f"{gas:,}", doubt
            )
    elif read := burning_read(root, BURNED_GAS):
        log.warning(
            "The read %s fails, and the contract carries on. It burns nearly all the gas there is, "
            "so the transaction takes a big block and up to %s gas. %s",
            *(read, f"{gas:,}", remedy),
        )


def how(failure: Failure, errors: ErrorDecoder) -> str:
    data = failure.frame.output
    return f"with {errors.describe(data)}" if data else f"with no reason: {failure.root_cause}"
