"""`hlevm trace TX_HASH [CONTRACTS]...`"""

from contextlib import suppress
from pathlib import Path

import click

from hlevm.cli.options import Run, reading
from hlevm.errors import DecodeError
from hlevm.evm import artifacts, compiler


@click.command("trace")
@click.argument("tx_hash")
@click.argument("paths", metavar="[CONTRACTS]...", nargs=-1, type=click.Path(exists=True, path_type=Path))
@reading
def command(run: Run, tx_hash: str, paths: tuple[Path, ...]) -> None:
    """Print a transaction's calls, reads and actions, with what Core did about each.

    CONTRACTS give it names and lines: Solidity files, artifacts, or folders of either.
    """
    hl = run.connect()
    if sources := [path for path in paths if not _read_artifacts(path)]:
        compiler.compile(*sources)
    tree = hl.trace(tx_hash)
    run.show(tree, *str(tree).split("\n"))


def _read_artifacts(path: Path) -> bool:
    """Whether the path is an artifact, or a folder of them with no Solidity in it."""
    if path.is_file():
        return path.suffix.lower() != ".sol" and bool(artifacts.read(path))
    if any(each.is_file() for each in path.rglob("*.sol")):
        return False
    found = False
    for file in path.rglob("*.json"):
        with suppress(DecodeError):  # the tools keep other JSON beside their artifacts
            found |= file.parent.name != "build-info" and bool(artifacts.read(file))
    return found
