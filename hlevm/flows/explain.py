"""What Core did with anyone's transaction."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from hlevm.errors import InvalidInput
from hlevm.evm.calls import Call
from hlevm.flows.check import Review, crossings, fault_of
from hlevm.flows.check.calls import direct_action, direct_deposit
from hlevm.flows.confirm import Effect, Inquiry, requests, wording
from hlevm.flows.context import Context


def explain(ctx: Context, tx_hash: str | bytes) -> list[Effect]:
    """One entry for each action and transfer. A transaction that asks nothing of Core gives none."""
    wanted = _parse_hash(tx_hash)
    receipt = ctx.sender.receipt(wanted)
    if receipt and (effects := Inquiry(ctx, receipt).look()):
        return effects
    transaction = ctx.rpc.request("eth_getTransactionByHash", wanted)
    if transaction is None:
        raise InvalidInput(
            f"The node of {ctx.network.name} knows no transaction {wanted}.",
            "Check the network. A hash from Core's ledger or explorer is not that of an EVM transaction.",
            tx_hash=wanted,
        )
    if receipt is None:
        return [replace(_intent(ctx, transaction), reason="The transaction is not mined yet.")]
    if not receipt.succeeded:
        reason = "The transaction reverted on the EVM, so nothing reached Core."
        return [replace(_intent(ctx, transaction), status="dropped", reason=reason)]
    return _unlogged_loss(ctx, transaction)


def _parse_hash(value: object) -> str:
    text = bytes(value).hex() if isinstance(value, bytes) else str(value).strip().lower().removeprefix("0x")
    if not re.fullmatch(r"[0-9a-f]{64}", text):
        raise InvalidInput("A transaction hash is 0x followed by 64 hex digits.")
    return "0x" + text


def _intent(ctx: Context, transaction: Mapping[str, Any]) -> Effect:
    """What a transaction that has left no logs was meant to do."""
    call, sender, tx_hash = Call.of(transaction), transaction["from"].lower(), transaction["hash"]
    if action := direct_action(call, sender):
        return wording.pending(ctx.markets, sender, requests.subject_of(action.payload), tx_hash)
    if deposit := direct_deposit(ctx, call, sender):
        return wording.pending(ctx.markets, deposit.user, deposit, tx_hash)
    description = f"call {call.to}" if call.to else "deploy a contract"
    return Effect(kind="transaction", user=sender, description=description, tx_hash=tx_hash)


def _unlogged_loss(ctx: Context, transaction: Mapping[str, Any]) -> list[Effect]:
    """HYPE sent to a token's system address, or USDC to the deposit wallet, logs nothing that Core reads."""
    sender = transaction["from"].lower()
    deposit = direct_deposit(ctx, Call.of(transaction), sender)
    fault = deposit and fault_of(crossings.deposited_token, Review(ctx, sender), deposit)
    return [replace(_intent(ctx, transaction), status="lost", reason=fault.reason)] if fault else []
