"""The answer that gives the fee schedule and an account's place in it. Rates are fractions of one."""

from decimal import Decimal
from typing import Any

from hlevm.protocol.api.record import Absent, Record


class DailyVolume(Record, frozen=True):
    date: str
    user_cross: Decimal
    user_add: Decimal
    exchange: Decimal


class VolumeTier(Record, frozen=True):
    ntl_cutoff: Decimal
    cross: Decimal
    add: Decimal
    spot_cross: Decimal
    spot_add: Decimal


class MakerTier(Record, frozen=True):
    maker_fraction_cutoff: Decimal
    add: Decimal


class Tiers(Record, frozen=True):
    vip: list[VolumeTier]
    mm: list[MakerTier]


class StakingDiscount(Record, frozen=True):
    bps_of_max_supply: Decimal
    discount: Decimal


class FeeSchedule(Record, frozen=True):
    """`cross` is the taker's rate and `add` the maker's."""

    cross: Decimal
    add: Decimal
    spot_cross: Decimal
    spot_add: Decimal
    tiers: Tiers
    referral_discount: Decimal
    staking_discount_tiers: list[StakingDiscount]


class StakingLink(Record, frozen=True):
    type: str
    staking_user: Absent[str] = None
    trading_user: Absent[str] = None


class UserFees(Record, frozen=True, kw_only=True):
    daily_user_vlm: list[DailyVolume]
    fee_schedule: FeeSchedule
    user_cross_rate: Decimal
    user_add_rate: Decimal
    user_spot_cross_rate: Decimal
    user_spot_add_rate: Decimal
    active_referral_discount: Decimal
    trial: Any = None
    fee_trial_escrow: Decimal = Decimal("0.0")
    next_trial_available_timestamp: int | None = None
    staking_link: StakingLink | None = None
    active_staking_discount: StakingDiscount
