"""What a launch costs, and whether the deployer can pay it."""

from dataclasses import dataclass
from decimal import Decimal

from hlevm.core.rules import accounts, bridge, hip1, transfers
from hlevm.errors import Refused
from hlevm.evm.survey import gas_limit
from hlevm.flows.context import Context
from hlevm.flows.launch import backing
from hlevm.flows.launch.faults import Faults
from hlevm.flows.launch.spec import Design
from hlevm.flows.launch.status import Stage, auction_wei
from hlevm.protocol import units


@dataclass(frozen=True)
class Cost:
    """The most that the steps will take from the deployer."""

    auction: Decimal
    """HYPE on Core, at the present price."""
    seed: Decimal
    """USDC from the perp balance, for Hyperliquidity's bids."""
    gas: Decimal
    """HYPE on the EVM."""

    def __str__(self) -> str:
        parts = (
            (self.auction, "HYPE on Core for the ticker"),
            (self.seed, "USDC from the perp balance for Hyperliquidity"),
            (self.gas, "HYPE at most for gas on the EVM"),
        )
        return ", ".join(f"{amount:f} {what}" for amount, what in parts if amount) or "nothing"


def ticker_price_wei(ctx: Context, max_gas_wei: int | None, faults: Faults) -> int:
    """Check the auction, and that the deployer can pay it."""
    price_wei, hype = auction_wei(ctx), ctx.markets.hype
    if max_gas_wei is None:
        faults.missing("token.max_gas", "It is the most HYPE to pay in the ticker auction.")
    with faults.at("token.max_gas"):
        hip1.check_bid(price_wei, units.UINT64_MAX if max_gas_wei is None else max_gas_wei)
    with faults.at("deployer"):
        accounts.check_exists(ctx.address, ctx.read.core_user_exists(ctx.address))
        balance = ctx.read.spot_balance.raw(hype, ctx.address)
        transfers.check_free(
            hype, price_wei or 0, balance.total_wei - balance.hold_wei, "spot balance on Core"
        )
    return price_wei or 0


def of(ctx: Context, design: Design, stage: Stage, ticker_wei: int, faults: Faults) -> Cost:
    """Check that the deployer can pay for the steps after the first."""
    seed_e6, gas_wei = 0 if stage.is_trading else design.ladder.seed_e6(design.token), 0
    with faults.at("deployer"):
        if seed_e6:
            usdc, free_e6 = ctx.markets.usdc, ctx.read.withdrawable.raw(ctx.address)
            needed, free = (transfers.usd_to_wei(usdc, e6) for e6 in (seed_e6, free_e6))
            transfers.check_free(usdc, needed, free, "perp balance, which seeds Hyperliquidity,")
    with faults.at("deployer"):
        gas_wei = _gas_wei(ctx, design)
        if gas_wei and (held := ctx.rpc.balance(ctx.address)) < gas_wei:
            has, needs = (units.show(wei, units.HYPE_EVM_DECIMALS, "HYPE") for wei in (held, gas_wei))
            raise Refused(
                f"It has {has} on the EVM, and gas may take {needs}.", "Move some with hl.to_evm()."
            )
    return Cost(
        units.from_wire(ticker_wei, units.HYPE_CORE_DECIMALS),
        units.from_wire(seed_e6, units.USD_DECIMALS),
        units.from_wire(gas_wei, units.HYPE_EVM_DECIMALS),
    )


def _gas_wei(ctx: Context, design: Design) -> int:
    gas = bridge.TO_EVM_GAS if design.top_up else 0  # Core allows as much for one transfer
    if design.erc20 and design.erc20.address is None:
        gas += gas_limit(ctx.sender.estimate(backing.creation(design.token, design.erc20, ctx.address)))
    return gas and gas * ctx.sender.fee_cap(big=bool(ctx.blocks.status()))
