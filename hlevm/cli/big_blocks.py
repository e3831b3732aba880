"""`hlevm big-blocks on|off|status`"""

import click

from hlevm.cli.options import Run, connected
from hlevm.errors import NetworkError


@click.command("big-blocks")
@click.argument("switch", type=click.Choice(["on", "off", "status"]))
@click.argument("address", required=False)
@connected
def command(run: Run, switch: str, address: str | None) -> None:
    """Show the big-block flag of the key or of ADDRESS, or switch the key's.

    hlevm's own commands switch by themselves. This is for deploying with other tools.
    """
    if switch == "status":
        if (on := run.connect().big_blocks.status(address)) is None:
            raise NetworkError(
                "This node does not answer eth_usingBigBlocks, so it cannot say which blocks the address "
                "uses.",
                "Ask another with --rpc-url.",
            )
    elif address:
        raise click.UsageError("Only the key's own flag can be switched. Leave the address out.")
    else:
        on = switch == "on"
        with run.writing() as hl:
            run.approve(hl, [f"send later transactions in {'big' if on else 'small'} blocks"])
            hl.big_blocks.set(on)
    run.show({"using_big_blocks": on}, "on" if on else "off")
