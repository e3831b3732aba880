"""Compiles Solidity files into artifacts."""

import json
import logging
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from types import EllipsisType
from typing import Any

from hlevm.arguments import checked
from hlevm.errors import CompileError, InvalidInput, UnknownName
from hlevm.evm import artifacts, builds
from hlevm.evm.artifacts import Artifact
from hlevm.evm.compiler import cache
from hlevm.evm.compiler.foundry import Profile
from hlevm.evm.compiler.solc import Solc, find
from hlevm.evm.compiler.sources import Sources, gather
from hlevm.protocol import addresses

_OUTPUTS = [
    "abi",
    "evm.bytecode.object",
    "evm.bytecode.linkReferences",
    "evm.bytecode.sourceMap",
    "evm.deployedBytecode.object",
    "evm.deployedBytecode.sourceMap",
    "metadata",
    "storageLayout",
]
_FIRST_WITH_CANCUN = (0, 8, 24)
_UP_TO_CANCUN = (
    *("homestead", "tangerineWhistle", "spuriousDragon", "byzantium", "constantinople", "petersburg"),
    *("istanbul", "berlin", "london", "paris", "shanghai", "cancun"),
)
_DEFAULT_RUNS = 200

COVERAGE_VARIABLE = "HLEVM_COVERAGE"
"""While it is set, the optimizer does not make one piece of code serve several lines."""

log = logging.getLogger("hlevm.compile")


class UnknownContract(UnknownName, KeyError):
    """Also a KeyError, which is what `in` and `get` expect of a mapping."""

    __str__ = Exception.__str__


class Contracts(Mapping[str, Artifact]):
    """Artifacts by contract name. A name that two files share is written `path/File.sol:Name`.

    A contract of an imported file is found by its name too, but only `imported` lists it.
    """

    def __init__(
        self, by_name: dict[str, Artifact], warnings: list[str], imported: Mapping[str, Artifact] = {}
    ) -> None:
        self._by_name = by_name
        self.imported = imported
        self.warnings = warnings

    def __getitem__(self, name: str) -> Artifact:
        for artifacts_by_name in (self._by_name, self.imported):
            if name in artifacts_by_name:
                return artifacts_by_name[name]
            if shared := [full for full, artifact in artifacts_by_name.items() if artifact.name == name]:
                raise UnknownContract(f"single contract (write {' or '.join(shared)}) called", name)
        raise UnknownContract("contract", name, [*self._by_name, *self.imported])

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_name)

    def __len__(self) -> int:
        return len(self._by_name)

    def __repr__(self) -> str:
        return f"<Contracts {', '.join(self)}>"


@checked
def compile(
    *paths: str | os.PathLike[str],
    solc: str | os.PathLike[str] | None = None,
    optimizer_runs: int | EllipsisType | None = ...,
    via_ir: bool | None = None,
    remappings: Iterable[str] = (),
    libraries: Mapping[str, addresses.AddressLike] | None = None,
) -> Contracts:
    """The contracts that these Solidity files, or the files under these folders, define.

    `solc` is a version or a path. `optimizer_runs=None` turns the optimizer off. `libraries` gives the
    addresses of external libraries by name. What is not given is as foundry.toml sets it. The result is
    cached by the content of the files and of all that they import.
    """
    sources = gather(_solidity_files(paths), [remappings] if isinstance(remappings, str) else remappings)
    compiler = find(sources, solc)
    via_ir = sources.profile.via_ir if via_ir is None else via_ir
    settings: dict[str, Any] = {
        **sources.profile.other_settings,
        **_evm_version(sources.profile, compiler),
        "optimizer": _optimizer(sources.profile, optimizer_runs, via_ir),
        "libraries": _libraries(sources, libraries or {}),
        "remappings": sorted(sources.aliases),
        "outputSelection": {"*": {"*": _OUTPUTS}},
    }
    if via_ir:
        settings["viaIR"] = True
    if not solc and sources.profile.version not in (None, compiler.version):
        log.warning(
            "foundry.toml asks for solc %s, and %s is used.", sources.profile.version, compiler.version
        )
    contents = {name: {"content": text} for name, text in sources.texts.items()}
    standard_json = {"language": "Solidity", "sources": contents, "settings": settings}
    request = json.dumps(standard_json, sort_keys=True).encode()
    output = cache.cached(compiler.version.encode() + request, lambda: _run(compiler, request))
    return _contracts(sources, standard_json, output)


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


def _evm_version(profile: Profile, compiler: Solc) -> dict[str, str]:
    """Newer compilers aim at later forks than HyperEVM runs; older ones do not know this one."""
    wanted = next((fork for fork in _UP_TO_CANCUN if fork.lower() == str(profile.evm_version).lower()), None)
    if profile.evm_version and not wanted:
        log.warning("foundry.toml asks for the fork %r, and HyperEVM runs Cancun.", profile.evm_version)
    if wanted in (None, "cancun") and tuple(map(int, compiler.version.split("."))) < _FIRST_WITH_CANCUN:
        return {}
    return {"evmVersion": wanted or "cancun"}


def _optimizer(profile: Profile, runs: int | EllipsisType | None, via_ir: bool) -> dict[str, Any]:
    optimizer: dict[str, Any] = {"enabled": runs is not None, "runs": runs or 0}
    if runs is ...:
        runs = _DEFAULT_RUNS if profile.optimizer_runs is None else profile.optimizer_runs
        optimizer = {"enabled": runs > 0 if profile.optimizer is None else profile.optimizer, "runs": runs}
    details = profile.details if optimizer["enabled"] else {}
    if optimizer["enabled"] and os.environ.get(COVERAGE_VARIABLE):
        details |= {"deduplicate": False, "inliner": False}
        if via_ir:  # only the step that keeps the stack shallow enough
            details["yulDetails"] = {"optimizerSteps": "u"}
    return optimizer | {"details": details} if details else optimizer


def _libraries(sources: Sources, given: Mapping[str, addresses.AddressLike]) -> dict[str, dict[str, str]]:
    """foundry.toml writes each as path:Name:address."""
    listed = dict(line.rpartition(":")[::2] for line in sources.profile.libraries)
    full_names: dict[str, str] = {}
    for name, address in (listed | dict(given)).items():
        files = [""] if ":" in name else [f"{file}:" for file, text in sources.texts.items() if name in text]
        full_names |= {file + name: addresses.parse(address, f"address of {name}") for file in files}
    return builds.by_file(full_names)


def _run(compiler: Solc, request: bytes) -> dict[str, Any]:
    output = compiler.run(request)
    if errors := _messages(output, "error"):
        raise CompileError("\n\n".join(errors), errors=errors)
    return output


def _messages(output: dict[str, Any], severity: str) -> list[str]:
    found = [message for message in output.get("errors", ()) if message["severity"] == severity]
    return [message.get("formattedMessage", message["message"]).strip() for message in found]


def _contracts(sources: Sources, standard_json: dict[str, Any], output: dict[str, Any]) -> Contracts:
    build = partial(builds.from_output, standard_json, output, sources.root)
    found = [
        (file, artifacts.parse(document, name, partial(build, file, name)))
        for file, documents in output.get("contracts", {}).items()
        for name, document in documents.items()
    ]
    own = _by_name([each for each in found if each[0] in sources.entries])
    imported = _by_name([each for each in found if each[0] not in sources.entries], taken=own.values())
    return Contracts(own, _messages(output, "warning"), imported)


def _by_name(found: list[tuple[str, Artifact]], taken: Iterable[Artifact] = ()) -> dict[str, Artifact]:
    uses = Counter(artifact.name for artifact in (*taken, *(artifact for _, artifact in found)))
    return {
        artifact.name if uses[artifact.name] == 1 else f"{file}:{artifact.name}": artifact
        for file, artifact in found
    }
