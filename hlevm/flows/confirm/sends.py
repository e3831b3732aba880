"""The records of sends on Core."""

from collections.abc import Hashable
from decimal import Decimal

from hlevm.errors import InvalidInput
from hlevm.flows.check import Review
from hlevm.flows.check.sends import Send, as_send_asset, owner_of
from hlevm.flows.confirm.effects import Effect, TransferEffect, tidy
from hlevm.flows.confirm.payouts import Payout
from hlevm.flows.confirm.requests import Subject
from hlevm.flows.confirm.search import Search, asked, shown
from hlevm.flows.confirm.sources import Head
from hlevm.protocol import addresses, units
from hlevm.protocol.api import ledger
from hlevm.protocol.api.ledger import LedgerUpdate
from hlevm.protocol.assets import Token

_FIRST_SIGNED_NONCE = 10**12
"""A signed action's nonce is a time in milliseconds. That of an action from the EVM is a small count."""


def find_send(search: Search, action: Send) -> Effect | None:
    ctx, send = search.ctx, as_send_asset(action)
    token, owner = ctx.markets.token(send.token), owner_of(send, search.user)
    # The deposit wallet's own ledger holds everyone's deposits.
    whose = send.destination if owner == ctx.network.deposit_wallet else owner
    row = search.in_ledger(
        ("send", token.index),
        lambda row: _terms_shown(row, token),
        lambda subject: _terms_asked(search, subject, token),
        whose,
    )
    if row is None:
        return None
    effect = sent(search.effect, row, token, send.wei)
    if not addresses.is_system(send.destination):
        return effect
    linked = search.sources.once(
        ("link", token.index),
        lambda: token if token.is_linked else Review(ctx, owner).with_link(token),
        lasting=True,
    )
    before = ctx.memory.before.get(effect.tx_hash or "")
    baseline = before.payouts.get((token.index, owner)) if before else None
    return Payout(search.sources, linked, owner, send.wei, baseline).follow(
        effect, row.time, Head(search.request.block, search.time_ms)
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


def _terms_asked(search: Search, subject: Subject, token: Token) -> Hashable:
    if not isinstance(subject, Send) or (send := as_send_asset(subject)).token != token.index:
        return None
    try:
        route = tuple(map(search.ctx.markets.dex_name, (send.source_dex, send.destination_dex)))
    except InvalidInput:
        return None
    return owner_of(send, search.user), send.destination, route, asked(send.wei)


def _terms_shown(row: LedgerUpdate, token: Token) -> Hashable:
    delta = row.delta
    if not isinstance(delta, ledger.Send | ledger.SpotTransfer) or delta.token != token.name:
        return None
    if delta.nonce is None or delta.nonce >= _FIRST_SIGNED_NONCE:
        return None
    route = (delta.source_dex, delta.destination_dex) if isinstance(delta, ledger.Send) else ("spot", "spot")
    return delta.user, delta.destination, route, shown(delta.amount, token.wei_decimals)


def _fee(delta: ledger.Send | ledger.SpotTransfer) -> tuple[Decimal, str | None]:
    if delta.fee:
        return delta.fee, delta.fee_token or "USDC"
    return delta.native_token_fee, "HYPE" if delta.native_token_fee else None
