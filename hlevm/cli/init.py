"""`hlevm init forge|pytest|launch [FOLDER]`"""

import os
import shlex
from pathlib import Path
from typing import NamedTuple

import click

from hlevm.cli import output
from hlevm.errors import Refused

TEMPLATES = Path(__file__).with_name("templates")


class Project(NamedTuple):
    files: dict[str, str]
    """Each path in the project, with the name of its template."""
    run: str
    needs: str = ""


PROJECTS = {
    "forge": Project(
        {"foundry.toml": "foundry.toml", "src/Saver.sol": "Saver.sol", "test/Saver.t.sol": "Saver.t.sol"},
        "hlevm forge test",
        "It needs Foundry: https://getfoundry.sh",
    ),
    "pytest": Project(
        {"contracts/Saver.sol": "Saver.sol", "test_saver.py": "test_saver.py.txt"},
        "pytest",
        "It needs pytest: pip install pytest",
    ),
    "launch": Project({"token.toml": "token.toml"}, "hlevm launch token.toml --rehearse"),
}


@click.command("init")
@click.argument("kind", type=click.Choice(list(PROJECTS)))
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path), default=".")
def command(kind: str, folder: Path) -> None:
    """Write a small project that works at once, into FOLDER or the current folder.

    forge and pytest give a contract that uses HyperCore, with its tests. launch gives a token's launch file.
    If one of the files exists already, nothing is written.
    """
    project = PROJECTS[kind]
    targets = {folder / name: TEMPLATES / template for name, template in project.files.items()}
    if taken := [str(path) for path in targets if os.path.lexists(path)]:
        raise Refused(
            f"Nothing was written, since {' and '.join(taken)} would be overwritten.",
            f"Name a new folder, as in `hlevm init {kind} my-project`.",
        )
    _write(targets)
    for path in targets:
        output.line(f"Wrote {path}")
    change = "" if folder.resolve() == Path.cwd().resolve() else f"cd {shlex.quote(str(folder))} && "
    output.line(f"Now run: {change}{project.run}", bold=True)
    if project.needs:
        output.line(project.needs)


def _write(targets: dict[Path, Path]) -> None:
    """All of them or none, so that the command can be run again."""
    written: list[Path] = []
    for path, template in targets.items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("xb") as file:
                written.append(path)
                file.write(template.read_bytes())
        except OSError as error:
            for each in written:
                each.unlink()
            raise Refused(f"Cannot write {path}: {error.strerror}.", "Nothing was written.") from error
