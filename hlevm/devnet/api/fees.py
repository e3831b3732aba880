"""Answers about what a user pays to trade."""

from datetime import UTC, datetime
from decimal import Decimal

from msgspec.structs import asdict

from hlevm.core.rules import trade_fees
from hlevm.core.state import Core
from hlevm.core.trading import fees
from hlevm.devnet.api.markets import usd
from hlevm.devnet.api.registry import answers
from hlevm.protocol.api import queries, referrals
from hlevm.protocol.api.fees import DailyVolume, FeeSchedule, StakingDiscount, Tiers, UserFees, VolumeTier
from hlevm.protocol.api.ledger import RewardsClaim
from hlevm.protocol.api.record import decimal
from hlevm.protocol.assets import Token
from hlevm.protocol.networks import DAY_MS

VOLUME_FOR_A_CODE = decimal(10_000, 0)

_NOTHING = decimal(0, 0)


@answers(queries.UserFees)
def user_fees(core: Core, request: queries.UserFees) -> UserFees:
    """The devnet has no referrals and no maker rebates, so it lists none."""
    user, today = request.user, core.now // DAY_MS
    perp_taker, perp_maker, spot_taker, spot_maker = _rates(fees.rates(core, user))
    discounts = _staking_discounts()
    volume_tiers = [
        VolumeTier(decimal(volume, 0), *_rates(rates)) for volume, rates in trade_fees.VOLUME_TIERS.items()
    ]
    return UserFees(
        daily_user_vlm=[_day(core, user, day) for day in range(today - trade_fees.VOLUME_DAYS, today + 1)],
        fee_schedule=FeeSchedule(
            *_rates(trade_fees.BASE_RATES), Tiers(volume_tiers, []), _NOTHING, list(discounts.values())
        ),
        user_cross_rate=perp_taker,
        user_add_rate=perp_maker,
        user_spot_cross_rate=spot_taker,
        user_spot_add_rate=spot_maker,
        active_referral_discount=_NOTHING,
        active_staking_discount=discounts[trade_fees.staking_discount_percent(fees.staked_wei(core, user))],
    )


@answers(queries.MaxBuilderFee)
def max_builder_fee(core: Core, request: queries.MaxBuilderFee) -> int:
    return core.builder_fees[request.user].get(request.builder, 0)


@answers(queries.ApprovedBuilders)
def approved_builders(core: Core, request: queries.ApprovedBuilders) -> list[str]:
    return sorted(builder for builder, rate_e5 in core.builder_fees[request.user].items() if rate_e5)


@answers(queries.Referral)
def referral(core: Core, request: queries.Referral) -> referrals.Referral:
    """The devnet has no referral codes, so all rewards are those of a builder."""
    user = request.user
    earned = sorted({core.usdc.index, *core.trading.builder_rewards[user], *_claims(core, user)})
    by_token = [(index, _rewards(core, user, core.tokens[index])) for index in earned]
    usdc = dict(by_token)[core.usdc.index]
    state = referrals.ReferrerState("needToCreateCode")
    if usdc.cum_vlm < VOLUME_FOR_A_CODE:
        state = referrals.ReferrerState("needToTrade", referrals.ReferrerData(required=VOLUME_FOR_A_CODE))
    return referrals.Referral(
        **asdict(usdc), referred_by=None, referrer_state=state, reward_history=[], token_to_state=by_token
    )


def _claims(core: Core, user: str) -> dict[int, Decimal]:
    """What the user has claimed, by token."""
    indices = {token.name: index for index, token in core.tokens.items()}
    claimed: dict[int, Decimal] = {}
    for entry in core.ledger.since(user):
        if isinstance(claim := entry.delta, RewardsClaim):
            index = indices[claim.token]
            claimed[index] = claimed.get(index, _NOTHING) + claim.amount
    return claimed


def _rewards(core: Core, user: str, token: Token) -> referrals.Rewards:
    """The devnet counts all volume as USDC."""
    volume_e6 = core.trading.total_volumes.get(user, 0) if token == core.usdc else 0
    unclaimed = decimal(core.trading.builder_rewards[user].get(token.index, 0), token.wei_decimals)
    claimed = _claims(core, user).get(token.index, _NOTHING)
    return referrals.Rewards(usd(volume_e6), unclaimed, claimed, unclaimed + claimed)


def _rates(rates: trade_fees.Rates) -> tuple[Decimal, Decimal, Decimal, Decimal]:
    perp_taker, perp_maker, spot_taker, spot_maker = (decimal(rate, trade_fees.DECIMALS) for rate in rates)
    return perp_taker, perp_maker, spot_taker, spot_maker


def _staking_discounts() -> dict[int, StakingDiscount]:
    """By percent. A stake is given in basis points of a billion HYPE, so 100,000 HYPE is one."""
    stakes = {0: 0, **trade_fees.STAKING_DISCOUNTS}
    return {off: StakingDiscount(decimal(stake, 5), decimal(off, 2)) for stake, off in stakes.items()}


def _day(core: Core, user: str, day: int) -> DailyVolume:
    volume = fees.day_volume(core, user, day)
    date = datetime.fromtimestamp(day * DAY_MS // 1000, UTC).date().isoformat()
    exchange_e6 = core.trading.exchange_volumes.get(day, 0)
    return DailyVolume(date, usd(volume.taker_e6), usd(volume.maker_e6), usd(exchange_e6))
