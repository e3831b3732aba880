"""`hlevm remappings`"""

import os
from pathlib import Path

import click

from hlevm import files
from hlevm.errors import InvalidInput, Refused
from hlevm.evm.search_path import LIBRARY
from hlevm.forge.project import remapping

_MARK = "CoreWrite.sol"


@click.command("remappings")
@click.option(
    "--copy",
    "folder",
    type=click.Path(file_okay=False, path_type=Path),
    help="Copy the library into this folder of the project, and print a line that can be committed.",
)
def command(folder: Path | None) -> None:
    """Print the line of remappings.txt that leads imports of hlevm/ to the Solidity library."""
    if folder is not None:
        _copy_library(folder)
    click.echo(remapping(LIBRARY if folder is None else Path(os.path.relpath(folder))))


def _copy_library(folder: Path) -> None:
    """An earlier copy is brought up to date."""
    if not folder.resolve().is_relative_to(Path.cwd().resolve()):
        raise InvalidInput(f"{folder} is outside this project.", "Name a folder such as lib/hlevm.")
    if folder.is_dir() and any(folder.iterdir()) and not (folder / _MARK).is_file():
        raise Refused(
            f"{folder} holds other files than the library.", "Name a new folder, such as lib/hlevm."
        )
    try:
        for source in LIBRARY.rglob("*.sol"):
            if (name := source.relative_to(LIBRARY)).parts[0] not in ("system", "examples"):
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                with files.replacing(folder / name) as file:
                    file.write(source.read_bytes())
    except OSError as error:
        raise Refused(f"Cannot copy the library to {folder}: {error.strerror}.") from error
