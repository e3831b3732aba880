"""The checks of sends on Core, to the EVM included."""

from typing import Any

from hlevm.core.rules import bridge, transfers
from hlevm.core.rules.transfers import Fee
from hlevm.flows.check import bridging
from hlevm.flows.check.review import Review
from hlevm.protocol import actions, addresses, units
from hlevm.protocol import precompiles as wire
from hlevm.protocol.actions import MAIN_DEX, SPOT_DEX, SendAsset
from hlevm.protocol.assets import SPOT_PRICE_DECIMALS, Token
from hlevm.protocol.networks import USDC_TOKEN

Send = actions.SpotSend | SendAsset


def as_send_asset(send: Send) -> SendAsset:
    if isinstance(send, SendAsset):
        return send
    return SendAsset(send.destination, addresses.ZERO, SPOT_DEX, SPOT_DEX, send.token, send.wei)


def owner_of(send: SendAsset, sender: str) -> str:
    """The account whose funds go."""
    return sender if send.sub_account == addresses.ZERO else send.sub_account


def check_send_form(review: Review, send: SendAsset) -> None:
    markets = review.ctx.markets
    token = markets.token(send.token)
    transfers.check_positive(send.wei)
    owner = owner_of(send, review.sender)
    transfers.check_not_self(owner, send.destination, send.source_dex, send.destination_dex)
    for dex in {send.source_dex, send.destination_dex} - {SPOT_DEX}:
        transfers.check_collateral(token, markets.collateral(dex))
        transfers.wei_to_usd(token, send.wei)
    if addresses.is_system(send.destination):
        review.load(*_reads(review, send))
        token = review.with_link(token)
        transfers.check_route_to_evm(token, send.destination, send.source_dex, send.destination_dex)
        bridge.check_whole_evm_units(token, send.wei)
        review.passed.append("the token is linked and the amount is in whole EVM units")


def check_class_transfer(review: Review, action: actions.UsdClassTransfer) -> None:
    usdc, sender = review.ctx.markets.usdc, review.sender
    review.begin(wire.SpotBalance(sender, usdc.index), wire.Withdrawable(sender))
    transfers.check_not_unified(review.ctx.info.user_abstraction(sender))
    source = SPOT_DEX if action.to_perp else MAIN_DEX
    _check_source(review, sender, source, usdc, transfers.usd_to_wei(usdc, action.ntl))


def check_send(review: Review, action: Send) -> Fee | None:
    """Returns the fee that comes on top of the amount."""
    send = as_send_asset(action)
    token, owner = review.ctx.markets.token(send.token), owner_of(send, review.sender)
    review.begin(*_reads(review, send))
    if owner != review.sender:
        review.check_owns(owner)
    if send.source_dex != SPOT_DEX:
        transfers.check_not_unified(review.ctx.info.user_abstraction(owner))
    elif send.destination == owner:
        lands_on = transfers.landing_dex(review.ctx.info.user_abstraction(owner), send.destination_dex)
        transfers.check_not_self(owner, owner, SPOT_DEX, lands_on)
    _check_source(review, owner, send.source_dex, token, send.wei)
    if not addresses.is_system(send.destination):
        bridging.check_recipient(review, send.destination)
        return None if review.exists(send.destination) else _activation_fee(review, send)
    fee = _gas_fee(review, send, token)
    bridging.check_payout(review, review.with_link(token), owner, send.wei)
    review.unknown.append("whether the chain's queue toward the EVM has room")
    return fee


def free_wei(review: Review, owner: str, dex: int, token: Token) -> int:
    """What can leave a spot or a perp balance."""
    if dex == SPOT_DEX:
        return review.free_wei(owner, token)
    if dex == MAIN_DEX:
        return transfers.usd_to_wei(token, review[wire.Withdrawable(owner)])
    state = review.ctx.info.clearinghouse_state(owner, review.ctx.markets.dex_name(dex))
    return units.to_wire(state.withdrawable, token.wei_decimals, rounding="down")


def gas_fees(review: Review, token: Token) -> list[Fee]:
    """The ways to pay for a transfer to the EVM at the present base fee."""
    ctx, hype = review.ctx, review.ctx.markets.hype
    ticks = review[wire.SpotPx(ctx.network.hype_pair)] if token.index == USDC_TOKEN else 0
    px_e8 = units.rescale(ticks, SPOT_PRICE_DECIMALS - hype.sz_decimals, units.ORDER_DECIMALS)
    return transfers.gas_fees(token, hype, ctx.rpc.base_fee(), px_e8, ctx.rules)


def _gas_fee(review: Review, send: SendAsset, token: Token) -> Fee | None:
    fees = gas_fees(review, token)
    dexes = {fee.token: send.source_dex if fee.token.index == send.token else SPOT_DEX for fee in fees}
    fee = transfers.gas_fee(fees, {payer: _left(review, send, dex, payer) for payer, dex in dexes.items()})
    review.passed.append("the gas fee is covered")
    return fee


def _reads(review: Review, send: SendAsset) -> list[wire.Precompile[Any]]:
    owner, network = owner_of(send, review.sender), review.ctx.network
    reads: list[wire.Precompile[Any]] = [
        wire.CoreUserExists(review.sender),
        wire.SpotBalance(owner, send.token),
        wire.Withdrawable(owner),
    ]
    if addresses.is_system(send.destination):
        hype = wire.SpotBalance(owner, network.hype_token)
        return [*reads, hype, wire.SpotPx(network.hype_pair), wire.TokenInfo(send.token)]
    quotes = (wire.SpotBalance(owner, quote.index) for quote in _quote_tokens(review))
    return [*reads, wire.CoreUserExists(send.destination), *quotes]


def _quote_tokens(review: Review) -> list[Token]:
    markets = review.ctx.markets
    return list(dict.fromkeys([markets.usdc, *(pair.quote for pair in markets.pairs())]))


def _left(review: Review, send: SendAsset, dex: int, token: Token) -> int:
    """What a balance has to pay a fee with, once the amount has gone."""
    leaving = send.wei if (dex, token.index) == (send.source_dex, send.token) else 0
    return free_wei(review, owner_of(send, review.sender), dex, token) - leaving


def _activation_fee(review: Review, send: SendAsset) -> Fee:
    left = {quote: _left(review, send, send.source_dex, quote) for quote in _quote_tokens(review)}
    fee = transfers.activation_fee(send.destination, left, review.ctx.markets.token(send.token))
    review.passed.append("the recipient's activation fee is covered")
    return fee


def _check_source(review: Review, owner: str, dex: int, token: Token, wei: int) -> None:
    balance = "spot balance" if dex == SPOT_DEX else "perp balance"
    transfers.check_free(token, wei, free_wei(review, owner, dex, token), balance)
    review.passed.append(f"the {balance} covers the amount")
