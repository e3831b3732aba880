"""`hlevm explain TX_HASH`"""

import click

from hlevm.cli.options import Run, connected


@click.command("explain")
@click.argument("tx_hash")
@connected
def command(run: Run, tx_hash: str) -> None:
    """List the actions and transfers of anyone's transaction, with what Core did about each."""
    effects = run.connect().explain(tx_hash)
    lines = [f"{effect.user}: {effect}" for effect in effects]
    run.show(effects, *lines or ["The transaction asked nothing of Core."])
