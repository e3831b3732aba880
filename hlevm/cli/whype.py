"""`hlevm whype wrap|unwrap AMOUNT`"""

import click

from hlevm.cli import output
from hlevm.cli.options import Run, paying


@click.command("whype")
@click.argument("direction", type=click.Choice(["wrap", "unwrap"]))
@click.argument("amount")
@paying
def command(run: Run, direction: str, amount: str) -> None:
    """Turn native HYPE into WHYPE, or back. AMOUNT is in HYPE, and to unwrap may be `all`."""
    with run.writing() as hl:
        run.approve(hl, [f"{direction} {amount} {'HYPE' if direction == 'wrap' else 'WHYPE'}"])
        receipt = hl.whype.wrap(amount) if direction == "wrap" else hl.whype.unwrap(amount)
        balance = hl.whype.balance()
        run.show(
            {"tx_hash": receipt.tx_hash, "balance": balance}, f"The balance is {output.text(balance)} WHYPE."
        )
