"""Answers about spot tokens: their supply, their deployment, and the auctions that sell the right to one."""

from decimal import Decimal

from msgspec import field

from hlevm.protocol.api.record import Record


class Auction(Record, frozen=True):
    """Prices are in HYPE. `current_gas` is None once this round is sold, and `end_gas` until then."""

    start_time_seconds: int
    duration_seconds: int
    start_gas: Decimal
    current_gas: Decimal | None
    end_gas: Decimal | None


class Spec(Record, frozen=True):
    name: str
    sz_decimals: int
    wei_decimals: int


class Deployment(Record, frozen=True, kw_only=True):
    """A token whose deployment is under way."""

    token: int
    spec: Spec
    full_name: str | None
    deployer_trading_fee_share: Decimal = Decimal("1.0")
    spots: list[int]
    max_supply: Decimal | None
    """None before the genesis."""
    hyperliquidity_genesis_balance: Decimal
    total_genesis_balance_wei: Decimal
    user_genesis_balances: list[tuple[str, Decimal]]
    existing_token_genesis_balances: list[tuple[int, Decimal]]
    blacklist_users: list[str] = field(default_factory=list)


class SpotDeployState(Record, frozen=True):
    states: list[Deployment]
    gas_auction: Auction


class GenesisBalances(Record, frozen=True):
    user_balances: list[tuple[str, Decimal]]
    existing_token_balances: list[tuple[int, Decimal]]
    blacklist_users: list[str] = field(default_factory=list)


class TokenDetails(Record, frozen=True):
    name: str
    max_supply: Decimal
    total_supply: Decimal
    circulating_supply: Decimal
    sz_decimals: int
    wei_decimals: int
    mid_px: Decimal | None
    mark_px: Decimal | None
    prev_day_px: Decimal | None
    genesis: GenesisBalances | None
    deployer: str | None
    deploy_gas: Decimal | None
    deploy_time: str | None
    seeded_usdc: Decimal
    non_circulating_user_balances: list[tuple[str, Decimal]]
    future_emissions: Decimal
