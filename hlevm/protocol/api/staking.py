"""Answers about staking and validators."""

from decimal import Decimal

from hlevm.protocol.api.record import Absent, Record


class Delegation(Record, frozen=True):
    validator: str
    amount: Decimal
    locked_until_timestamp: int


class DelegatorSummary(Record, frozen=True):
    delegated: Decimal
    undelegated: Decimal
    total_pending_withdrawal: Decimal
    n_pending_withdrawals: int


class Delegate(Record, frozen=True):
    validator: str
    amount: Decimal
    is_undelegate: bool


class StakingDeposit(Record, frozen=True):
    amount: Decimal


class StakingWithdrawal(Record, frozen=True):
    amount: Decimal
    phase: str
    """`initiated` or `finalized`."""


class StakingDelta(Record, frozen=True, kw_only=True):
    """One field is set, or none for a kind that is not declared here."""

    delegate: Absent[Delegate] = None
    c_deposit: Absent[StakingDeposit] = None
    withdrawal: Absent[StakingWithdrawal] = None


class StakingUpdate(Record, frozen=True):
    time: int
    hash: str
    delta: StakingDelta


class StakingReward(Record, frozen=True):
    time: int
    source: str
    """`delegation` or `commission`."""
    total_amount: Decimal


class ValidatorStats(Record, frozen=True):
    uptime_fraction: Decimal
    predicted_apr: Decimal
    n_samples: int


class Validator(Record, frozen=True):
    validator: str
    signer: str
    name: str
    description: str
    n_recent_blocks: int
    stake: int
    """HYPE times 1e8."""
    is_jailed: bool
    unjailable_after: int | None
    is_active: bool
    commission: Decimal
    stats: list[tuple[str, ValidatorStats]]
    """For `day`, `week` and `month`."""
