"""Any transaction, checked before it is sent and confirmed on Core after."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from hlevm.clock import seconds
from hlevm.errors import InvalidInput
from hlevm.evm.calls import Call, overrides
from hlevm.flows.check import Review
from hlevm.flows.check.calls import check_call, direct_action
from hlevm.flows.check.sends import Send, as_send_asset, owner_of
from hlevm.flows.confirm import CONFIRM_SECONDS, Receipt, payouts, requests
from hlevm.flows.confirm.search import Baseline
from hlevm.flows.context import Context
from hlevm.protocol import addresses, units
from hlevm.protocol.logs import RawAction
from hlevm.protocol.units import Amount

if TYPE_CHECKING:
    from web3.contract.contract import ContractFunction


def transact(
    ctx: Context,
    target: "Call | ContractFunction | Mapping[str, Any]",
    *,
    value: Amount | None = None,
    gas: int | None = None,
    check: bool = True,
    wait: bool = True,
    timeout: float = CONFIRM_SECONDS,
) -> Receipt:
    """Send a contract call, or a transaction as web3 writes it. `value` is in HYPE."""
    call = target if isinstance(target, Call) else Call.of(target)
    if value is not None:
        if call.value_wei:
            raise InvalidInput("The transaction has a value already.", "Give it in one place.")
        call = replace(call, value_wei=units.to_wire(value, units.HYPE_EVM_DECIMALS, "value"))
    given = target if isinstance(target, Mapping) else {}
    if addresses.parse(given.get("from", ctx.address), "sender") != ctx.address:
        raise InvalidInput(
            f"The transaction is from {given['from']}, and this client's key is {ctx.address}."
        )
    gas = given.get("gas") if gas is None else gas
    fields, timeout = overrides(given, ctx.network.chain_id), seconds(timeout)

    if check:
        verdict, sent = check_call(ctx, call)
    else:
        verdict, sent = None, list(filter(None, [direct_action(call, ctx.address)]))
    baseline = _baseline(ctx, sent, checked=check) if wait else None
    receipt = Receipt(ctx, call, ctx.blocks.submit(call, gas, fields), verdict, baseline)
    return receipt.wait(timeout) if wait else receipt


def _baseline(ctx: Context, sent: list[RawAction], *, checked: bool) -> Baseline | None:
    """For a transaction whose one action is a transfer to the EVM."""
    action = requests.subject_of(sent[0].payload) if len(sent) == 1 else None
    if not isinstance(action, Send) or action.destination != ctx.network.system_address(action.token):
        return None
    owner = owner_of(as_send_asset(action), sent[0].user)
    try:
        token = Review(ctx, owner).with_link(ctx.markets.token(action.token))
    except InvalidInput:
        return None
    return payouts.take_baseline(ctx, token, owner, action.wei, checked=checked)
