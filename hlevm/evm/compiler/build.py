"""Compiles Solidity files into artifacts."""

import json
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from hlevm.errors import CompileError, InvalidInput, UnknownName
from hlevm.evm import artifacts
from hlevm.evm.artifacts import Artifact
from hlevm.evm.compiler import cache
from hlevm.evm.compiler.solc import Solc, find
from hlevm.evm.compiler.sources import Sources, gather
from hlevm.protocol import addresses

_OUTPUTS = [
    "abi",
    "evm.bytecode.object",
    "evm.bytecode.linkReferences",
    "evm.deployedBytecode.object",
    "storageLayout",
]
_FIRST_WITH_CANCUN = (0, 8, 24)


class UnknownContract(UnknownName, KeyError):
    """Also a KeyError, which is what `in` and `get` expect of a mapping."""

    __str__ = Exception.__str__


class Contracts(Mapping[str, Artifact]):
    """Artifacts by contract name. A name that two files share is written `path/File.sol:Name`."""

    def __init__(self, by_name: dict[str, Artifact], warnings: list[str]) -> None:
        self._by_name = by_name
        self.warnings = warnings

    def __getitem__(self, name: str) -> Artifact:
        if name not in self._by_name:
            shared = [full for full, artifact in self._by_name.items() if artifact.name == name]
            kind = f"single contract (write {' or '.join(shared)}) called" if shared else "contract"
            raise UnknownContract(kind, name, self._by_name)
        return self._by_name[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_name)

    def __len__(self) -> int:
        return len(self._by_name)

    def __repr__(self) -> str:
        return f"<Contracts {', '.join(self)}>"


def compile(
    *paths: str | os.PathLike[str],
    solc: str | os.PathLike[str] | None = None,
    optimizer_runs: int | None = 200,
    via_ir: bool = False,
    remappings: Iterable[str] = (),
    libraries: Mapping[str, addresses.AddressLike] | None = None,
) -> Contracts:
    """The contracts that these Solidity files, or the files under these folders, define.

    `optimizer_runs=None` turns the optimizer off. `libraries` gives the addresses of external libraries
    by name. The result is cached by the content of the files and of all that they import.
    """
    sources = gather(_solidity_files(paths), [remappings] if isinstance(remappings, str) else remappings)
    compiler = find(sources, solc)
    settings: dict[str, Any] = {
        "optimizer": {"enabled": optimizer_runs is not None, "runs": optimizer_runs or 0},
        "remappings": sorted(sources.aliases),
        "outputSelection": {name: {"*": _OUTPUTS} for name in sources.entries},
    }
    if via_ir:
        settings["viaIR"] = True
    request = _request(sources, compiler, settings, libraries or {})
    return _contracts(cache.cached(compiler.version.encode() + request, lambda: _run(compiler, request)))


def _solidity_files(paths: Iterable[str | os.PathLike[str]]) -> list[Path]:
    found: list[Path] = []
    for given in paths:
        if not isinstance(given, str | os.PathLike):
            raise InvalidInput(
                f"A path must be text or a Path, not {type(given).__name__}.", "Pass each as an argument."
            )
        if (path := Path(given)).suffix.lower() == ".vy":
            raise InvalidInput(f"{path} is Vyper.", "Deploy the output of `vyper -f combined_json`.")
        found += _under(path) if path.is_dir() else [path]
    if not found:
        raise InvalidInput("There is no Solidity file to compile.", "Name a .sol file or a folder of them.")
    return found


def _under(folder: Path) -> list[Path]:
    """Hidden folders and node_modules hold copies of dependencies."""
    return [
        path
        for path in sorted(folder.rglob("*.sol"))
        if path.is_file()
        and not any(part.startswith(".") or part == "node_modules" for part in path.relative_to(folder).parts)
    ]


def _request(
    sources: Sources, compiler: Solc, settings: dict[str, Any], libraries: Mapping[str, addresses.AddressLike]
) -> bytes:
    # Newer compilers aim at later forks than HyperEVM runs; older ones do not know this one.
    if tuple(map(int, compiler.version.split("."))) >= _FIRST_WITH_CANCUN:
        settings["evmVersion"] = "cancun"
    linked = {name: addresses.parse(value, f"address of {name}") for name, value in libraries.items()}
    settings["libraries"] = {
        file: {name: address for name, address in linked.items() if name in text}
        for file, text in sources.texts.items()
        if any(name in text for name in linked)
    }
    contents = {name: {"content": text} for name, text in sources.texts.items()}
    return json.dumps(
        {"language": "Solidity", "sources": contents, "settings": settings}, sort_keys=True
    ).encode()


def _run(compiler: Solc, request: bytes) -> dict[str, Any]:
    output = compiler.run(request)
    if errors := _messages(output, "error"):
        raise CompileError("\n\n".join(errors), errors=errors)
    return output


def _messages(output: dict[str, Any], severity: str) -> list[str]:
    found = [message for message in output.get("errors", ()) if message["severity"] == severity]
    return [message.get("formattedMessage", message["message"]).strip() for message in found]


def _contracts(output: dict[str, Any]) -> Contracts:
    found = [
        (file, artifacts.parse(document, name))
        for file, documents in output.get("contracts", {}).items()
        for name, document in documents.items()
    ]
    uses = Counter(artifact.name for _, artifact in found)
    by_name = {
        artifact.name if uses[artifact.name] == 1 else f"{file}:{artifact.name}": artifact
        for file, artifact in found
    }
    return Contracts(by_name, _messages(output, "warning"))
