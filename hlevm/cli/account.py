"""`hlevm account ADDRESS`"""

import click

from hlevm.cli import output
from hlevm.cli.balances import print_balances
from hlevm.cli.options import Run, connected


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
    print_balances(account)
