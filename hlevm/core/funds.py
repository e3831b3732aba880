"""Spot and perp balances behind one interface: a balance is a user and a dex, and amounts are in wei."""

from hlevm.core import balances
from hlevm.core.rules import transfers
from hlevm.core.state import Core
from hlevm.core.trading import loans, markets, positions, unified
from hlevm.protocol import units
from hlevm.protocol.actions import MAIN_DEX, SPOT_DEX
from hlevm.protocol.assets import Token
from hlevm.protocol.networks import USDC_TOKEN


def landing(core: Core, user: str, dex: int = MAIN_DEX) -> int:
    """Where the user's money for this dex is kept: under spot, if the account is unified."""
    return transfers.landing_dex(core.mode(user), dex)


def free_wei(core: Core, user: str, dex: int, token: Token) -> int:
    if dex == SPOT_DEX:
        return unified.sendable_wei(core, user, token)
    return transfers.usd_to_wei(token, positions.withdrawable_e6(core, user, dex))


def check_free(core: Core, user: str, dex: int, token: Token, wei: int) -> None:
    if wei > (free := free_wei(core, user, dex, token)):
        transfers.check_free(token, wei, free, unified.balance_name(core, user, dex))


def prepare(core: Core, user: str, dex: int, token: Token, wei: int) -> None:
    """Check that so much can leave, and have it ready."""
    check_free(core, user, dex, token, wei)
    if dex == SPOT_DEX:
        unified.make_free(core, user, token, wei)


def take(core: Core, user: str, dex: int, token: Token, wei: int) -> None:
    prepare(core, user, dex, token, wei)
    if dex == SPOT_DEX:
        balances.debit(core, user, token, wei)
    else:
        balances.add_cash(core, user, dex, -transfers.wei_to_usd(token, wei))


def give(core: Core, user: str, dex: int, token: Token, wei: int) -> None:
    if landing(core, user, dex) != SPOT_DEX:
        balances.add_cash(core, user, dex, transfers.wei_to_usd(token, wei))
    else:
        entry_ntl_e8 = (
            0 if token.index == USDC_TOKEN else value(core, token, wei, units.SPOT_NOTIONAL_DECIMALS)
        )
        balances.credit(core, user, token, wei, min(entry_ntl_e8, units.UINT64_MAX))
        if core.has_portfolio_margin(user) and loans.debt_wei(core, user, token):
            unified.rebalance(core, user, token)


def take_usd(core: Core, user: str, usd_e6: int) -> None:
    """From the main perp balance, wherever that is kept."""
    take(core, user, landing(core, user), core.usdc, transfers.usd_to_wei(core.usdc, usd_e6))


def give_usd(core: Core, user: str, usd_e6: int) -> None:
    give(core, user, MAIN_DEX, core.usdc, transfers.usd_to_wei(core.usdc, usd_e6))


def free_usd_e6(core: Core, user: str) -> int:
    return markets.from_wei(
        core.usdc, free_wei(core, user, landing(core, user), core.usdc), units.USD_DECIMALS
    )


def value(core: Core, token: Token, wei: int, decimals: int) -> int:
    """What tokens are worth in USDC, with so many decimals."""
    return int(
        markets.from_wei(token, wei * markets.usdc_px_e8(core, token), decimals) // 10**units.ORDER_DECIMALS
    )
