"""Solidity sources that are already on this machine, as Ape dependencies."""

import hashlib
import shutil
from functools import cache
from pathlib import Path
from typing import Literal

from ape.api.projects import DependencyAPI
from ape.exceptions import ProjectError

from hlevm.evm.compiler import LIBRARY
from hlevm.evm.search_path import search_folders


class LibraryDependency(DependencyAPI):
    hlevm: Literal["library", "openzeppelin"]
    """hlevm's library, or the OpenZeppelin from npm that its LinkedToken needs.

    Ape's own `npm` dependency would copy OpenZeppelin's artifacts too. That takes the contracts folder
    past 500 files, after which Ape overlooks the project's own sources.
    """

    @property
    def package_id(self) -> str:
        return f"hlevm-{self.hlevm}"

    @property
    def version_id(self) -> str:
        return _version(self._folder())

    @property
    def uri(self) -> str:
        return self._folder().as_uri()

    def fetch(self, destination: Path) -> None:
        folder = self._folder()
        for path in _sources(folder):
            copy = destination / "contracts" / path.relative_to(folder)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, copy)

    def _folder(self) -> Path:
        if self.hlevm == "library":
            return LIBRARY
        for folder in search_folders(Path.cwd()):
            if (package := folder / "node_modules/@openzeppelin/contracts").is_dir():
                return package
        raise ProjectError("OpenZeppelin is not installed. Run `npm install @openzeppelin/contracts`.")


def _sources(folder: Path) -> list[Path]:
    patterns = ["*.sol", "internal/*.sol"] if folder == LIBRARY else ["**/*.sol"]
    return sorted(path for pattern in patterns for path in folder.glob(pattern))


@cache  # Ape asks hundreds of times in one command
def _version(folder: Path) -> str:
    """Ape keeps a copy of each version for good, so this changes whenever the sources do."""
    content = b"".join(path.read_bytes() for path in _sources(folder))
    return "sha-" + hashlib.sha256(content).hexdigest()[:12]
