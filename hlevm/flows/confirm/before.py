"""What must be read before a write, because public nodes cannot tell it afterwards."""

from collections import Counter
from collections.abc import Iterable

from hlevm.errors import InvalidInput
from hlevm.evm import queries as evm
from hlevm.flows.check import Review, bridging, fault_of
from hlevm.flows.check.sends import Send, as_send_asset, owner_of
from hlevm.flows.confirm import evm_side, requests, unlogged
from hlevm.flows.context import Context
from hlevm.flows.memory import Baseline, Before
from hlevm.protocol.assets import Token
from hlevm.protocol.logs import RawAction, ToCore


def prepare(
    ctx: Context, foreseen: Iterable[RawAction | ToCore], *, checked: bool, review: Review | None = None
) -> Before:
    """For a transaction that should make these requests. With `checked`, they have just been tried.

    `review` is that check's, whose reads need not be made again.
    """
    review = review or Review(ctx, ctx.address)
    due_wei, strays = Counter[tuple[int, str]](), {}
    for request in foreseen:
        if isinstance(request, RawAction):
            action = requests.subject_of(request.payload)
            if isinstance(action, Send) and action.destination == ctx.network.system_address(action.token):
                due_wei[action.token, owner_of(as_send_asset(action), request.user)] += action.wei
        elif unlogged.is_stray(request):
            strays[request] = _baseline(review, ctx.markets.hype, request.system_address)

    payouts = {}
    for (index, user), wei in due_wei.items():
        try:
            token = ctx.markets.token(index)
        except InvalidInput:
            continue
        token = token if token.is_linked else review.with_link(token)
        would_fail = not checked and fault_of(bridging.check_payout, review, token, user, wei) is not None
        payouts[index, user] = _baseline(review, token, user)._replace(would_fail=would_fail)
    return Before(payouts, strays)


def _baseline(review: Review, token: Token, holder: str) -> Baseline:
    if token.erc20 is None:
        account = review.source.read(evm.account(holder))
        return Baseline(account.block, account.balance_wei)
    now = evm_side.read(review.ctx, token, holder)
    return Baseline(now.head.block, now.balance)
