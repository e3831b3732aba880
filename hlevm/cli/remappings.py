"""`hlevm remappings`"""

import click

from hlevm.evm.search_path import LIBRARY, LIBRARY_PREFIX


@click.command("remappings")
def command() -> None:
    """Print the line of remappings.txt that leads imports of hlevm/ to the installed Solidity library."""
    click.echo(f"{LIBRARY_PREFIX}={LIBRARY.as_posix()}/")
