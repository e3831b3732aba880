"""`hlevm account ADDRESS`"""

from decimal import Decimal

import click

from hlevm.cli import output
from hlevm.cli.options import Run, connected
from hlevm.flows.account import Account
from hlevm.protocol import units


@click.command("account")
@click.argument("address", required=False)
@connected
def command(run: Run, address: str | None) -> None:
    """Show what an address holds on the EVM and on Core. It defaults to the key's."""
    account = run.connect().account(address)
    if run.as_json:
        output.print_json(account)
        return
    blocks = {True: "big blocks", False: "small blocks", None: "block size unknown"}[account.big_blocks]
    output.line(f"{account.address}: {'' if account.activated else 'not '}activated on Core, {blocks}")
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
        "Core staking": {"HYPE": account.staking.undelegated},
        "Core delegated": {"HYPE": account.staking.delegated},
        "Core unstaking": {"HYPE": account.staking.total_pending_withdrawal},
    }
    return {
        (place, name): amount for place, held in places.items() for name, amount in held.items() if amount
    }
