"""Answers about vaults and the lending reserves."""

from decimal import Decimal

from hlevm.protocol.api.account import Portfolio
from hlevm.protocol.api.record import Absent, BareDecimal, Record


class VaultEquity(Record, frozen=True):
    vault_address: str
    equity: Decimal
    locked_until_timestamp: int


class Follower(Record, frozen=True):
    user: str
    """An address, or `Leader`."""
    vault_equity: Decimal
    pnl: Decimal
    all_time_pnl: Decimal
    days_following: int
    vault_entry_time: int
    lockup_until: int


class ChildVaults(Record, frozen=True):
    child_addresses: Absent[list[str]] = None


class Relationship(Record, frozen=True):
    type: str
    """`normal`, `parent` or `child`."""
    data: Absent[ChildVaults] = None


class VaultDetails(Record, frozen=True):
    name: str
    vault_address: str
    leader: str
    description: str
    portfolio: Portfolio
    apr: BareDecimal
    follower_state: Follower | None
    leader_fraction: BareDecimal
    leader_commission: BareDecimal
    followers: list[Follower]
    max_distributable: BareDecimal
    max_withdrawable: BareDecimal
    is_closed: bool
    relationship: Relationship
    allow_deposits: bool
    always_close_on_withdraw: bool


class LendingAmount(Record, frozen=True):
    basis: Decimal
    value: Decimal


class LendingPosition(Record, frozen=True):
    borrow: LendingAmount
    supply: LendingAmount


class LendingState(Record, frozen=True):
    token_to_state: list[tuple[int, LendingPosition]]
    health: str
    health_factor: Decimal | None


class Reserve(Record, frozen=True):
    borrow_yearly_rate: Decimal
    supply_yearly_rate: Decimal
    balance: Decimal
    utilization: Decimal
    oracle_px: Decimal
    ltv: Decimal
    total_supplied: Decimal
    total_borrowed: Decimal
