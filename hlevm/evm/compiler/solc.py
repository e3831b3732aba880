"""Finds a Solidity compiler and runs it."""

import json
import os
import re
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import solcx
from packaging.version import Version

from hlevm import depth_limit
from hlevm.errors import CompileError
from hlevm.evm.compiler import npm
from hlevm.evm.compiler.foundry import VERSION
from hlevm.evm.compiler.sources import Sources

_REMEDY = "Run `npm install solc` in your project, or name a solc binary in HLEVM_SOLC."


class Solc(NamedTuple):
    version: str
    command: tuple[str, ...]

    def run(self, request: bytes) -> dict[str, Any]:
        """The answer to a standard JSON request."""
        output = _output([*self.command, "--standard-json"], request)
        try:
            depth_limit.check(output, "The answer")
            return dict(json.loads(output))
        except (TypeError, ValueError) as error:
            raise CompileError(f"solc {self.version} did not answer with JSON.", _REMEDY) from error


def find(sources: Sources, given: str | os.PathLike[str] | None = None) -> Solc:
    """The given compiler or version; or else foundry.toml's version, or one that the pragmas allow."""
    if named := os.fspath(given or os.environ.get("HLEVM_SOLC", "")):
        version = VERSION.fullmatch(named)
        return (
            _fitting({version[1]}, sources.root, f"the version {version[1]}") if version else _native(named)
        )
    if pinned := sources.profile.version:
        with suppress(CompileError):  # the caller warns that it has another
            return _fitting({pinned}, sources.root, pinned)
    wanted = f"`pragma solidity {'` and `'.join(sorted(sources.pragmas)) or '*'}`"
    return _fitting(sources.pragmas, sources.root, wanted)


def _fitting(pragmas: set[str], root: Path, wanted: str) -> Solc:
    """A native compiler, an npm one or a download."""
    unfit = []
    for solc in _installed(root):
        if _allows(pragmas, solc.version):
            return solc
        unfit.append(solc.version)
    return _download(pragmas, f"No installed solc fits {wanted}", unfit)


def _installed(root: Path) -> Iterator[Solc]:
    if path := shutil.which("solc"):
        yield _native(path)
    with suppress(OSError, RuntimeError):  # solcx needs a home folder to write in, which a container may lack
        yield from map(_from_solcx, solcx.get_installed_solc_versions())
    for package in npm.packages(root):
        yield Solc(*package)


def _download(pragmas: set[str], problem: str, unfit: list[str]) -> Solc:
    if unfit:
        problem += f" (found {', '.join(dict.fromkeys(unfit))})"
    if os.environ.get("HLEVM_OFFLINE"):
        raise CompileError(f"{problem}, and HLEVM_OFFLINE forbids a download.", _REMEDY, found=unfit)
    try:
        released = [each for each in solcx.get_installable_solc_versions() if _allows(pragmas, str(each))]
        if not released:
            raise CompileError(f"{problem}, and no release does.", "Correct the version.", found=unfit)
        return _from_solcx(solcx.install_solc(max(released)))
    except (OSError, solcx.exceptions.SolcInstallationError, solcx.exceptions.DownloadError) as error:
        raise CompileError(f"{problem}, and the download failed.", _REMEDY, found=unfit) from error


def _allows(pragmas: set[str], version: str) -> bool:
    return all(_pragma_allows(pragma, version) for pragma in pragmas)


@lru_cache(maxsize=1024)
def _pragma_allows(pragma: str, version: str) -> bool:
    try:
        return bool(solcx.install.select_pragma_version(pragma, [Version(version)]))
    except ValueError:  # a pragma that solcx cannot read is for the compiler to judge
        return True


def _from_solcx(version: Version) -> Solc:
    return Solc(str(version), (str(solcx.install.get_executable(version)),))


def _native(path: str) -> Solc:
    version = re.search(rb"Version: (\d+\.\d+\.\d+)", _output([path, "--version"]))
    if version is None:
        raise CompileError(f"{path} is not a Solidity compiler: it gives no version.", _REMEDY, path=path)
    return Solc(version[1].decode(), (path,))


def _output(command: list[str], request: bytes = b"") -> bytes:
    try:
        done = subprocess.run(command, input=request, capture_output=True, check=False)
    except OSError as error:
        raise CompileError(f"Cannot run {command[0]}: {error.strerror}.", _REMEDY) from error
    if done.returncode:
        detail = done.stderr.decode(errors="replace").strip()[-2000:]
        raise CompileError(f"{command[0]} failed with status {done.returncode}: {detail}")
    return done.stdout
