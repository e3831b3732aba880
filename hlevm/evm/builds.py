"""What the compiler was given for a contract, which source lines and verification need.

`hlevm.compile` keeps it. For Foundry's artifacts and those that ship with hlevm it is put together again
from the compiler's metadata, which has the settings and a hash of each file. Hardhat saves it whole.
"""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from eth_hash.auto import keccak

from hlevm import depth_limit, files
from hlevm.errors import DecodeError, InvalidInput
from hlevm.evm.search_path import LIBRARY, LIBRARY_PREFIX, search_folders

MAX_FILE_BYTES = 256 * 2**20
MAX_DEPTH = 1000
"""The compiler's output may hold the syntax tree, which is as deep as the longest expression."""

T = TypeVar("T")


@dataclass(frozen=True, repr=False, eq=False)
class Build:
    compiler: str
    """Such as 0.8.28+commit.7893614a."""
    standard_json: dict[str, Any]
    file: str
    """The one that defines the contract."""
    root: Path
    """The folder that the names of the project's own files start from."""
    file_ids: Mapping[int, str]
    creation_map: str = ""
    runtime_map: str = ""
    """The source maps, which name files by their ids."""

    def text(self, file: str) -> str:
        return str(self.standard_json["sources"][file]["content"])


class _Source(msgspec.Struct):
    keccak256: str
    content: str | None = None
    package: str | None = None
    """On npm, with its version. Only hlevm's own artifacts say."""


class _Compiler(msgspec.Struct):
    version: str


class _Settings(msgspec.Struct, rename="camel"):
    compilation_target: dict[str, str]
    libraries: dict[str, str] = {}


class _Metadata(msgspec.Struct):
    compiler: _Compiler
    settings: dict[str, Any]
    sources: dict[str, _Source]


class _FoundryInfo(msgspec.Struct):
    source_id_to_path: dict[int, str] = {}


class _HardhatPointer(msgspec.Struct, rename="camel"):
    build_info: str


class _HardhatInfo(msgspec.Struct):
    input: dict[str, Any]
    output: dict[str, Any]


def find(document: Mapping[str, Any], name: str, path: Path | None) -> Build:
    """The build of an artifact, given as its JSON and the file that it came from."""
    try:
        if path and (pointer := path.with_suffix(".dbg.json")).is_file():
            return _from_hardhat(document, name, pointer)
        if metadata := document.get("rawMetadata") or document.get("metadata"):
            return _from_metadata(document, name, path, metadata)
    except (msgspec.DecodeError, KeyError, TypeError, StopIteration) as error:
        raise DecodeError(f"The record of how {name} was compiled is damaged: {error}.") from error
    raise InvalidInput(
        f"The artifact of {name} does not say how it was compiled.",
        "Give its Solidity file, or the path of the artifact that Foundry or Hardhat wrote.",
    )


def from_output(
    standard_json: dict[str, Any], output: Mapping[str, Any], root: Path, file: str, name: str
) -> Build:
    document = output["contracts"][file][name]
    compiler = msgspec.json.decode(document["metadata"], type=_Metadata).compiler.version
    file_ids = {source["id"]: source_name for source_name, source in output["sources"].items()}
    return Build(compiler, standard_json, file, root, file_ids, *_maps(document))


def _from_hardhat(document: Mapping[str, Any], name: str, pointer: Path) -> Build:
    path = (pointer.parent / _read(pointer, _HardhatPointer).build_info).resolve()
    info = _read(path, _HardhatInfo)
    root = path.parent.parent.parent  # of artifacts/build-info
    return from_output(info.input, info.output, root, document["sourceName"], name)


def _from_metadata(document: Mapping[str, Any], name: str, path: Path | None, given: Any) -> Build:
    if isinstance(given, str):
        depth_limit.check(given, f"The metadata of {name}")
    metadata = msgspec.json.decode(given if isinstance(given, str) else json.dumps(given), type=_Metadata)
    special = msgspec.convert(metadata.settings, _Settings)
    file = next(iter(special.compilation_target))
    settings = {key: value for key, value in metadata.settings.items() if key != "compilationTarget"}
    settings["libraries"] = by_file(special.libraries)
    settings["outputSelection"] = {"*": {"*": ["abi", "metadata", "evm.bytecode", "evm.deployedBytecode"]}}

    folders = search_folders(path.resolve().parent if path else Path.cwd())
    sources = {each: {"content": _text(each, source, folders)} for each, source in metadata.sources.items()}
    root = next((folder for folder in folders if (folder / file).is_file()), Path.cwd())
    standard_json = {"language": "Solidity", "sources": sources, "settings": settings}
    file_ids = _foundry_file_ids(path, document.get("id"), file) if path else {}
    return Build(metadata.compiler.version, standard_json, file, root, file_ids, *_maps(document))


def by_file(libraries: Mapping[str, str]) -> dict[str, dict[str, str]]:
    """From `{"File.sol:Name": address}` to the layout of the standard JSON."""
    nested: dict[str, dict[str, str]] = {}
    for full_name, address in libraries.items():
        file, _, name = full_name.rpartition(":")
        nested.setdefault(file, {})[name] = address
    return nested


def _text(name: str, source: _Source, folders: list[Path]) -> str:
    if source.content is not None:
        return source.content
    for text in _copies(name, folders):
        if "0x" + keccak(text.encode()).hex() == source.keccak256:
            return text
    raise InvalidInput(
        f"The contract was compiled from {name}, and no file here has that name and the same content.",
        f"Run `npm install {source.package}` in this folder."
        if source.package
        else "Build the project again, or install the same version of the package that holds this file.",
        name=name,
    )


def _copies(name: str, folders: list[Path]) -> Iterator[str]:
    """Tools differ in whether they give the compiler the line endings that a file has."""
    paths = [place / name for folder in folders for place in (folder, folder / "node_modules")]
    for path in (LIBRARY / name.removeprefix(LIBRARY_PREFIX), *paths):
        with suppress(InvalidInput, OSError, ValueError):
            if path.is_file():
                yield files.decode(content := files.read_bytes(path, limit=MAX_FILE_BYTES), path)
                yield content.decode()


def _foundry_file_ids(path: Path, file_id: Any, file: str) -> dict[int, str]:
    """Foundry writes them once for each run of the compiler, at the same moment as that run's artifacts."""
    runs = [run for folder in path.resolve().parents[:3] for run in folder.glob("build-info/*.json")]
    for run in sorted(runs, key=lambda run: abs(run.stat().st_mtime - path.stat().st_mtime)):
        if (file_ids := _read(run, _FoundryInfo).source_id_to_path).get(file_id) == file:
            return file_ids
    return {}


def _maps(document: Mapping[str, Any]) -> list[str]:
    codes = (document.get("evm", document).get(key) for key in ("bytecode", "deployedBytecode"))
    return [str(code.get("sourceMap", "")) if isinstance(code, Mapping) else "" for code in codes]


def _read(path: Path, kind: type[T]) -> T:
    text = files.read_text(path, limit=MAX_FILE_BYTES, lossy=True)
    depth_limit.check(text, str(path), MAX_DEPTH)
    return msgspec.json.decode(text, type=kind)
