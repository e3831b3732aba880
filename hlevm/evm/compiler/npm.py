"""The npm package `solc` as a native compiler. `hlevm-solc` offers it to forge and ape-solidity too."""

import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from hlevm.evm.compiler import cache
from hlevm.evm.search_path import search_folders

_ADAPTER = Path(__file__).with_name("adapter.cjs")
_VERSION = re.compile(rb'"version"\s*:\s*"(\d+\.\d+\.\d+)')


class Package(NamedTuple):
    version: str
    command: tuple[str, ...]


def packages(start: Path) -> Iterator[Package]:
    """Each installed copy that Node can run: the nearest to `start` first, and global ones last."""
    node = shutil.which("node")
    if node is None:
        return
    folders = [folder / "node_modules" / "solc" for folder in search_folders(start)]
    if solcjs := shutil.which("solcjs"):
        # npm links the command into the package, except on Windows, where it sits beside node_modules.
        folders += [Path(solcjs).resolve().parent, Path(solcjs).parent / "node_modules" / "solc"]
    for folder in folders:
        manifest = folder / "package.json"
        is_whole = manifest.is_file() and (folder / "soljson.js").is_file()
        if is_whole and (version := _VERSION.search(manifest.read_bytes())):
            yield Package(version[1].decode(), (node, str(_ADAPTER), str(folder)))


def main() -> None:
    package = next(packages(Path.cwd()), None)
    if package is None:
        sys.exit("hlevm-solc needs Node and the npm package solc. Run `npm install solc` in your project.")
    command = [*package.command, *sys.argv[1:]]
    if sys.argv[1:] != ["--version"]:
        sys.exit(subprocess.call(command))
    # forge asks at every run, and the answer takes as long as loading the whole compiler.
    key = repr((package.version, command)).encode()
    print(cache.cached(key, lambda: {"text": subprocess.check_output(command, text=True)})["text"], end="")
