"""Where Solidity files are looked for outside the project."""

from pathlib import Path

LIBRARY_PREFIX = "hlevm/"

_PACKAGE = Path(__file__).resolve().parents[1]
LIBRARY = _PACKAGE / "contracts" if (_PACKAGE / "contracts").is_dir() else _PACKAGE.parent / "contracts"
"""The Solidity library: inside the package in a wheel, and beside it in a checkout."""


def search_folders(start: Path) -> list[Path]:
    """The folders whose node_modules are searched: up from `start` and from here, then hlevm's checkout."""
    here = Path.cwd()
    return list(dict.fromkeys([start, *start.parents, here, *here.parents, _PACKAGE.parent]))
