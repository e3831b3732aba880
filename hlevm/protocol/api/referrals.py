"""The answer about an account's referrals, and what it has earned as a referrer or a builder."""

from decimal import Decimal
from typing import Any

from msgspec import field

from hlevm.protocol.api.record import Absent, Record


class Referrer(Record, frozen=True):
    referrer: str
    code: str


class Rewards(Record, frozen=True):
    cum_vlm: Decimal
    unclaimed_rewards: Decimal
    claimed_rewards: Decimal
    builder_rewards: Decimal


class ReferredFees(Record, frozen=True):
    cum_vlm: Decimal
    cum_rewarded_fees_since_referred: Decimal
    cum_fees_rewarded_to_referrer: Decimal


class Referred(ReferredFees, frozen=True):
    time_joined: int
    user: str
    token_to_state: list[tuple[int, ReferredFees]] = field(default_factory=list)


class ReferrerData(Record, frozen=True):
    code: Absent[str] = None
    n_referrals: Absent[int] = None
    referral_states: Absent[list[Referred]] = None
    required: Absent[Decimal] = None
    """The volume that an account needs before it can have a code."""


class ReferrerState(Record, frozen=True):
    stage: str
    """`needToTrade`, `needToCreateCode` or `ready`."""
    data: Absent[ReferrerData] = None


class Referral(Rewards, frozen=True):
    """Its own amounts count USDC only. `token_to_state` has them for each token."""

    referred_by: Referrer | None
    referrer_state: ReferrerState
    reward_history: list[Any]
    """Rewards of an earlier scheme. Claims are now in the ledger."""
    token_to_state: list[tuple[int, Rewards]] = field(default_factory=list)
