"""`hlevm link TOKEN ADDRESS`"""

from pathlib import Path

import click

from hlevm.cli import keys
from hlevm.cli.options import Run, rehearsable

UNCHECKED = "Not checked: that the ERC-20 logs its transfers, as Core needs. --rehearse tries that."


@click.command("link")
@click.argument("token")
@click.argument("address")
@click.option(
    "--finalizer-keystore",
    type=click.Path(dir_okay=False, path_type=Path),
    help="The key that finalizes, if it is not the token's deployer.",
)
@click.option("--extra-decimals", type=int, help="Refuse unless the chain gives this value.")
@rehearsable
def command(
    run: Run, token: str, address: str, finalizer_keystore: Path | None, extra_decimals: int | None
) -> None:
    """Link the Core token TOKEN to the ERC-20 at ADDRESS, for good. If it is linked, nothing is sent."""
    key = keys.load(finalizer_keystore) if finalizer_keystore else None
    with run.writing([token]) as hl:
        plan = hl.plan_link(
            token, address, finalizer=key, extra_decimals=extra_decimals, rehearse=run.rehearse
        )
        if plan.steps:
            lines = plan.steps if run.rehearse else [*plan.steps, UNCHECKED]
            run.approve(hl, lines, typing=plan.token.name if hl.network.signs_as_mainnet else None)
        link = plan.send()
        state = "is now" if link.proof else "was already"
        run.show(
            link, f"{link.token} {state} linked to {link.erc20}, with {link.extra_decimals} extra decimals."
        )
