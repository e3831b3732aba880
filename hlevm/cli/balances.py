"""An account's balances as a table."""

from decimal import Decimal

from hlevm.cli import output
from hlevm.flows.account import Account
from hlevm.protocol import units


def print_balances(account: Account) -> None:
    output.table(((*place, amount) for place, amount in _balances(account).items()), indent="  ")


def print_changes(before: Account, after: Account) -> None:
    old, new = _balances(before), _balances(after)
    rows: list[tuple[object, ...]] = [("Balance", "", "Before", "After", "Change")]
    for place in {**old, **new}:
        was, now = old.get(place, Decimal()), new.get(place, Decimal())
        with units.exact():
            rows.append((*place, was, now, f"{(now - was).normalize():+f}" if now != was else ""))
    output.table(rows, err=True)


def _balances(account: Account) -> dict[tuple[str, str], Decimal]:
    places = {
        "EVM": account.evm,
        "Core spot": account.spot,
        "Core escrow": account.escrow,
        "Core perp": {"USDC": account.perp},
        **{f"Core dex {name}": {"USD": value} for name, value in account.dexes.items()},
        "Core lent": account.lent,
        "Core borrowed": {name: -amount for name, amount in account.borrowed.items()},
        **{f"Core vault {vault}": {"USDC": equity} for vault, equity in account.vaults.items()},
        "Core staking": {"HYPE": account.staking.undelegated},
        "Core delegated": {"HYPE": account.staking.delegated},
        "Core unstaking": {"HYPE": account.staking.total_pending_withdrawal},
    }
    return {
        (place, name): amount for place, held in places.items() for name, amount in held.items() if amount
    }
