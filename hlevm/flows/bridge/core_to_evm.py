"""From Core to the EVM. This goes through the API, so it needs no gas on the EVM."""

from dataclasses import dataclass, field
from decimal import Decimal

from hlevm.clock import seconds
from hlevm.core.rules import bridge, transfers
from hlevm.errors import NetworkError, Refused, Unconfirmed
from hlevm.flows.bridge.plan import TransferPlan
from hlevm.flows.check import Review, sends
from hlevm.flows.confirm import CONFIRM_SECONDS, Arrival, TransferEffect
from hlevm.flows.confirm.payouts import due_next
from hlevm.flows.context import Context
from hlevm.protocol import addresses, units
from hlevm.protocol.actions import SPOT_DEX, SendAsset
from hlevm.protocol.api.exchange import transfers as api
from hlevm.protocol.assets import Token
from hlevm.protocol.describe import describe
from hlevm.protocol.markets import TokenLike
from hlevm.protocol.networks import USDC_TOKEN
from hlevm.protocol.units import Amount, is_all
from hlevm.retry import Unreachable

_FEE_RESERVES = 2
"""All of the USDC leaves this many times its fee, since the base fee may rise before the plan is sent."""


@dataclass(frozen=True, kw_only=True)
class ToEvmPlan(TransferPlan):
    kind = "to_evm"

    terms: SendAsset = field(repr=False)

    def _replan(self) -> "ToEvmPlan":
        return plan_to_evm(self.ctx, self.linked, self.amount, dex=self.terms.source_dex)

    def _send(self, wait: bool, timeout: float) -> TransferEffect:
        ctx, token = self.ctx, self.linked
        action = api.SendAsset(
            destination=token.system_address,
            source_dex=ctx.markets.dex_name(self.terms.source_dex),
            destination_dex="spot",
            token=token.api_name,
            amount=units.text(self.amount),
            from_sub_account="",
        )
        if not wait:
            ctx.exchange.send(action)
            return due_next(self._pending())
        arrival = Arrival(ctx, self._pending(), token, self.terms.wei, self.verdict)
        signed = ctx.exchange.sign(action)
        try:
            ctx.exchange.submit(signed)
        except Unreachable:
            raise
        except (NetworkError, Unconfirmed) as doubt:  # the ledger may still show it
            return arrival.wait(signed.nonce, timeout, doubt=doubt.reason)
        return arrival.wait(signed.nonce, timeout)


def to_evm(
    ctx: Context,
    token: TokenLike,
    amount: Amount,
    *,
    dex: str | int = "spot",
    check: bool = True,
    wait: bool = True,
    timeout: float = CONFIRM_SECONDS,
) -> TransferEffect:
    """Move an amount, or "all", to the same address on the EVM. USDC can also come from the perp balance."""
    return plan_to_evm(ctx, token, amount, dex=dex, check=check)._send(wait, seconds(timeout))


def plan_to_evm(
    ctx: Context, token: TokenLike, amount: Amount, *, dex: str | int = "spot", check: bool = True
) -> ToEvmPlan:
    review = Review(ctx, ctx.address)
    found, source = review.with_link(ctx.markets.token(token)), ctx.markets.dex(dex)
    bridge.extra_decimals(found)
    wei, left_wei = _most(review, found, source) if is_all(amount) else (found.to_wei(amount), 0)
    terms = SendAsset(found.system_address, addresses.ZERO, source, SPOT_DEX, found.index, wei)
    fee = None
    if check:
        sends.check_send_form(review, terms)
        fee = sends.check_send(review, terms)
    return ToEvmPlan(
        ctx=ctx,
        verdict=review.verdict,
        description=describe(terms, ctx.markets),
        recipient=ctx.address,
        token=found.name,
        amount=found.from_wei(wei),
        arrives=found.from_wei(wei),
        fee=fee.token.from_wei(fee.wei) if fee else Decimal(0),
        fee_token=fee.token.name if fee else None,
        remainder=found.from_wei(left_wei),
        linked=found,
        terms=terms,
    )


def _most(review: Review, token: Token, dex: int) -> tuple[int, int]:
    """The most that can cross, and what that leaves."""
    review.begin()
    free_wei = sends.free_wei(review, review.sender, dex, token)
    spendable = max(free_wei - _reserve_wei(review, token), 0)
    most = spendable - bridge.core_to_evm(spendable, bridge.extra_decimals(token))[1]
    if not most:
        rest = ", and once fees are paid none of it can cross" if free_wei else ""
        raise Refused(
            f"There is {token.show(free_wei)} free on Core{rest}.", available=token.from_wei(free_wei)
        )
    return most, free_wei - most


def _reserve_wei(review: Review, token: Token) -> int:
    """What must stay of the token itself to pay fees with."""
    reserve_wei = 0
    for fee in sends.gas_fees(review, token):
        if fee.token.index == token.index:
            reserve_wei = _FEE_RESERVES * fee.wei
        elif review.free_wei(review.sender, fee.token) >= _FEE_RESERVES * fee.wei:
            break
    if token.index == USDC_TOKEN and _has_never_sent(review):
        review.unknown.append(
            f"whether Core charges {transfers.ACTIVATION_FEE} USDC for the account's first send, "
            "so that much is left"
        )
        reserve_wei += transfers.activation_fee_wei(token)
    return reserve_wei


def _has_never_sent(review: Review) -> bool:
    return not review.ctx.info.pre_transfer_check(review.sender, review.sender).user_has_sent_tx
