"""What a transaction will ask of Core, as far as that can be seen before it is sent."""

from functools import cache
from typing import Any

import eth_abi
from eth_abi.exceptions import DecodingError

from hlevm.errors import Refused
from hlevm.evm.calls import Call
from hlevm.flows.check import bridging
from hlevm.flows.check.actions import check_action, check_form
from hlevm.flows.check.dry_run import DryRun
from hlevm.flows.check.review import Review, Verdict
from hlevm.flows.context import Context
from hlevm.protocol import abi, actions, addresses
from hlevm.protocol.logs import RawAction, ToCore
from hlevm.protocol.networks import USDC_TOKEN
from hlevm.protocol.signatures import DEPOSIT, DEPOSIT_FOR, TRANSFER, TRANSFER_FROM


def check_call(ctx: Context, call: Call) -> tuple[Verdict, list[RawAction]]:
    """Refuse a call that Core would drop or lose. Returns the CoreWriter actions that it is seen to send."""
    review = Review(ctx, ctx.address)
    if direct := direct_action(call, review.sender):
        check_action(review, actions.decode(direct.payload))
        return review.verdict, [direct]
    if deposit := direct_deposit(ctx, call, review.sender):
        bridging.check_recipient(review, deposit.user)
        bridging.check_deposit(review, deposit)
        return review.verdict, []
    if call.to and call.abi and not ctx.rpc.code(call.to):
        raise Refused(
            f"There is no contract at {call.to}, so the call would do nothing and any value would be lost.",
            f"Check the address, and that it was deployed on {ctx.network.name}.",
            contract=call.to,
        )
    dry_run = DryRun(ctx, call)
    sent = dry_run.actions() if call.to else []
    if sent is None:
        return Verdict(unknown=("which actions the call sends: the node would not try it",)), []
    return _check_sent(dry_run, sent), sent


def direct_action(call: Call, sender: str) -> RawAction | None:
    """The action of a call to CoreWriter itself."""
    arguments = _arguments(call, actions.SEND_RAW_ACTION) if call.to == addresses.CORE_WRITER else None
    return RawAction(sender, *arguments) if arguments else None


def direct_deposit(ctx: Context, call: Call, sender: str) -> ToCore | None:
    """The funds that a call itself sends toward Core, to the right address or to a wrong one."""
    wallet = ctx.network.deposit_wallet
    if call.to is None:
        return None
    if addresses.is_system(call.to):
        return ToCore(sender, addresses.HYPE_SYSTEM, call.to, call.value_wei) if call.value_wei else None
    if call.to == wallet:
        match _arguments(call, DEPOSIT_FOR) or (sender, *(_arguments(call, DEPOSIT) or ())):
            case (recipient, amount, _):
                return ToCore(recipient, wallet, addresses.token_system(USDC_TOKEN), amount)
    match _arguments(call, TRANSFER_FROM) or (sender, *(_arguments(call, TRANSFER) or ())):
        case (owner, to, amount) if addresses.is_system(to) or (call.to, to) == (ctx.network.usdc, wallet):
            return ToCore(owner, call.to, to, amount)
    return None


def _check_sent(dry_run: DryRun, sent: list[RawAction]) -> Verdict:
    deposited_wei = cache(dry_run.deposited_wei)
    reviews = {one.user: Review(dry_run.ctx, one.user, deposited_wei) for one in sent}
    for one in sent:
        review, action = reviews[one.user], actions.decode(one.payload)
        if len(sent) == 1:
            check_action(review, action)
        else:
            check_form(review, action)
            review.begin()
            review.unknown.append("whether each action finds what it needs after those before it")
    verdicts = [review.verdict for review in reviews.values()]
    return Verdict(
        tuple(check for verdict in verdicts for check in verdict.passed),
        tuple(doubt for verdict in verdicts for doubt in verdict.unknown),
    )


def _arguments(call: Call, signature: str) -> tuple[Any, ...] | None:
    if call.data[:4] != abi.selector(signature):
        return None
    types = signature[signature.index("(") + 1 : -1].split(",")
    try:
        values = eth_abi.decode(types, call.data[4:], strict=False)
    except (DecodingError, OverflowError):
        return None
    return tuple(value.lower() if isinstance(value, str) else value for value in values)
