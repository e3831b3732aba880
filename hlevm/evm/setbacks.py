"""The words for a transaction that was refused, is held up, or will never run."""

from collections.abc import Mapping
from typing import Any

from hlevm.errors import Dropped, Refused, RpcError, Unconfirmed, WouldRevert
from hlevm.evm import survey
from hlevm.evm.calls import Call, quantity
from hlevm.evm.fees import Fees, gwei
from hlevm.evm.outgoing import Outgoing, is_rejection
from hlevm.evm.reverts import ErrorDecoder
from hlevm.evm.rpc import Rpc
from hlevm.protocol import abi, addresses, units
from hlevm.protocol.networks import SMALL_BLOCK_GAS


def refusal(error: RpcError, call: Call, errors: ErrorDecoder) -> Refused:
    if "revert" not in error.message.lower():
        return Refused(error.reason, "The transaction was not sent.", code=error.code)
    errors.learn(call.abi)
    data = abi.parse_hex(error.data, "revert data") if str(error.data).startswith("0x") else b""
    reason = f"The transaction would revert with {errors.describe(data)}."
    return WouldRevert(reason, "It was not sent.", data=data, error=errors.decode(data), tx_hash=None)


def too_poor(address: str, balance: int, value: int) -> Refused:
    return Refused(
        f"{address} has {_hype(balance)} on the EVM, too little for {_hype(value)} and gas.",
        "Move HYPE there from Core with hl.to_evm(), or have some sent.",
        balance=units.from_wire(balance, units.HYPE_EVM_DECIMALS),
        value=units.from_wire(value, units.HYPE_EVM_DECIMALS),
    )


def over_the_cap(what: str, wei: int, limits: Fees) -> Refused:
    reason = f"{what} is {gwei(wei)}, and the max fee is {gwei(limits.cap_wei or 0)}, so nothing was sent."
    remedy = "Raise it with hl.set_fees(), or wait for the fee to fall."
    return Refused(reason, remedy, fee_wei=wei, max_fee_wei=limits.cap_wei)


def behind_others(address: str, nonces: list[int]) -> Refused:
    first, is_one = nonces[0], len(nonces) == 1
    waiting = (
        f"a transaction with nonce {first}" if is_one else f"{len(nonces)} transactions, from nonce {first},"
    )
    replace = 'To take its place, pass if_pending="replace" to connect(). '
    return Refused(
        f"{address} has {waiting} waiting to be mined. If an earlier run sent this same write, both would "
        "run, so nothing was sent.",
        f'{replace * is_one}To send both, pass if_pending="queue" to connect().',
        nonce=first,
    )


def _obstacle(*, most: int, base_fee: int, nonce: int, next_nonce: int, big: bool) -> str:
    """Why a transaction is not in a block, as a sentence. Empty if nothing holds it up."""
    if most < base_fee:
        return f"It offers at most {gwei(most)} for gas, and the base fee is {gwei(base_fee)}."
    if next_nonce < nonce:
        return f"It has nonce {nonce}, and waits for the sender's transaction with nonce {next_nonce}."
    return "It waits for a big block, which comes once a minute." if big else ""


def why_waiting(rpc: Rpc, transaction: Mapping[str, Any]) -> str:
    found = survey.take(rpc, transaction["from"], Call(None), quantity(transaction["gas"]), flag=True)
    big = found.gas > SMALL_BLOCK_GAS or bool(found.uses_big_blocks)
    cause = _obstacle(
        most=quantity(transaction.get("maxFeePerGas") or transaction["gasPrice"]),
        base_fee=rpc.base_fee(big=True) if big else found.base_fee,
        nonce=quantity(transaction["nonce"]),
        next_nonce=found.mined,
        big=big,
    )
    return f"The transaction is not mined yet. {cause}".strip()


def unconfirmed(tx_hash: str, what: str, *details: str, **facts: Any) -> Unconfirmed:
    remedy = f'It may still be mined: run hl.explain("{tx_hash}") before you send it again.'
    reason = " ".join(filter(None, [f"The transaction {tx_hash} {what}.", *details]))
    return Unconfirmed(reason, remedy, tx_hash=tx_hash, **facts)


def overdue(write: Outgoing, waited: float) -> Unconfirmed:
    if not write.is_held:
        cause = write.error.reason if write.error else ""
        return unconfirmed(write.tx_hash, "may or may not have reached the node", cause, nonce=write.nonce)
    details = [
        _obstacle(
            most=write.price.most,
            base_fee=write.base_fee,
            nonce=write.nonce,
            next_nonce=write.next_nonce,
            big=write.request.big,
        )
    ]
    if isinstance(write.error, RpcError) and is_rejection(write.error):
        details.append(write.error.reason)
    if write.is_underpriced:
        details.append(
            "To replace it, raise the max fee with hl.set_fees() and send again. In a new run, also pass "
            'if_pending="replace" to connect().'
        )
    what = f"was sent, and no receipt was seen within {waited:.0f} s"
    return unconfirmed(write.tx_hash, what, *details, nonce=write.nonce, base_fee_wei=write.base_fee)


def raise_unless_its_own(write: Outgoing) -> None:
    """For a write whose nonce went to another transaction, or to the same one from another client."""
    if write.rival:
        raise Dropped(
            f"The transaction {write.tx_hash} will never run: {write.rival.tx_hash} used its nonce.",
            "Send it again, unless that one was meant to replace it.",
            tx_hash=write.tx_hash,
            replaced_by=write.rival.tx_hash,
        )
    if write.may_be_anothers:
        what = "was on the node already, perhaps from another client of this key, and runs once"
        raise unconfirmed(write.tx_hash, what)


def interrupted(write: Outgoing) -> str:
    when = " in a big block, which comes once a minute" if write.request.big else ""
    made = addresses.checksum(addresses.created(write.request.sender, write.nonce))
    where = "" if write.request.call.to else f", and its contract will be at {made}"
    return (
        f"The transaction {write.tx_hash} {'will' if write.is_held else 'may'} still be mined{when}{where}."
    )


def _hype(wei: int) -> str:
    return units.show(wei, units.HYPE_EVM_DECIMALS, "HYPE")
