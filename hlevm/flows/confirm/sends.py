"""The records of sends on Core."""

from decimal import Decimal

from hlevm.flows.check import Review
from hlevm.flows.check.sends import Send, as_send_asset, owner_of
from hlevm.flows.confirm.effects import Effect, TransferEffect, tidy
from hlevm.flows.confirm.payouts import Payout
from hlevm.flows.confirm.requests import Subject
from hlevm.flows.confirm.search import Search, is_amount
from hlevm.protocol import addresses, units
from hlevm.protocol.actions import SendAsset
from hlevm.protocol.api import ledger
from hlevm.protocol.api.ledger import LedgerUpdate
from hlevm.protocol.assets import Token
from hlevm.protocol.markets import Markets

_FIRST_SIGNED_NONCE = 10**12
"""A signed action's nonce is a time in milliseconds. That of an action from the EVM is a small count."""


def find_send(search: Search, action: Send) -> Effect | None:
    ctx, send = search.ctx, as_send_asset(action)
    token, owner = ctx.markets.token(send.token), owner_of(send, search.user)

    def fits(subject: Subject, row: LedgerUpdate) -> bool:
        if not isinstance(subject, Send) or as_send_asset(subject) != send:
            return False
        nonce = getattr(row.delta, "nonce", None)
        return nonce is not None and nonce < _FIRST_SIGNED_NONCE and is_record(row, send, owner, ctx.markets)

    # The deposit wallet's own ledger holds everyone's deposits.
    rows = search.ledger(send.destination if owner == ctx.network.deposit_wallet else owner)
    if (row := search.pick(rows, lambda row: row.time, fits)) is None:
        return None
    effect = sent(search.effect, row, token, send.wei)
    if not addresses.is_system(send.destination):
        return effect
    payout = Payout(search.sources, Review(ctx, owner).with_link(token), owner, send.wei)
    return payout.follow(effect, search.request.block, row.time)


def is_record(row: LedgerUpdate, send: SendAsset, owner: str, markets: Markets) -> bool:
    """Whether a ledger entry has the terms of a send."""
    delta, token = row.delta, markets.token(send.token)
    if not isinstance(delta, ledger.Send | ledger.SpotTransfer):
        return False
    route = (delta.source_dex, delta.destination_dex) if isinstance(delta, ledger.Send) else ("spot", "spot")
    return (
        (delta.user, delta.destination, delta.token) == (owner, send.destination, token.name)
        and is_amount(delta.amount, send.wei, token.wei_decimals)
        and route == (markets.dex_name(send.source_dex), markets.dex_name(send.destination_dex))
    )


def sent(effect: Effect, row: LedgerUpdate, token: Token, wei: int) -> TransferEffect:
    """The effect of a send that has this entry."""
    assert isinstance(row.delta, ledger.Send | ledger.SpotTransfer)
    fee, fee_token = _fee(row.delta)
    return effect.detailed(
        TransferEffect,
        status="applied",
        reason="Core shows it in the ledger.",
        evidence=(row,),
        token=token.name,
        amount=token.from_wei(wei),
        fee=tidy(fee, units.HYPE_CORE_DECIMALS),
        fee_token=fee_token,
    )


def _fee(delta: ledger.Send | ledger.SpotTransfer) -> tuple[Decimal, str | None]:
    if delta.fee:
        return delta.fee, delta.fee_token or "USDC"
    return delta.native_token_fee, "HYPE" if delta.native_token_fee else None
