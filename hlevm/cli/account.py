"""`hlevm account ADDRESS`"""

from decimal import Decimal

import click

from hlevm.cli import output
from hlevm.cli.balances import print_balances
from hlevm.cli.options import JSON, KEY, NETWORK, Run, listing
from hlevm.protocol import units

_UNIFIED = {"unifiedAccount": "Unified account", "portfolioMargin": "Portfolio margin"}


@click.command("account")
@click.argument("address", required=False)
@listing(*NETWORK, *KEY, *JSON)
def command(run: Run, address: str | None) -> None:
    """Show what an address holds on the EVM and on Core. It defaults to the key's."""
    account = run.connect().account(address)
    if run.as_json:
        output.print_json(account)
        return
    blocks = {True: "big blocks", False: "small blocks", None: "block size unknown"}[account.big_blocks]
    output.line(f"{account.address}: {'' if account.activated else 'not '}activated on Core, {blocks}")
    print_balances(account)
    if account.mode in _UNIFIED:
        free, withdrawable = (
            units.text(usdc) for usdc in (account.free.get("USDC", Decimal(0)), account.withdrawable)
        )
        output.line(f"{_UNIFIED[account.mode]}: {free} USDC is free to trade, and {withdrawable} to send.")
