"""Compiled contracts: those that ship with hlevm, and those that solc, Foundry, Hardhat and Ape write."""

import json
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Protocol

import msgspec

from hlevm import depth_limit, files
from hlevm.errors import DecodeError, InvalidInput, UnknownName

BUILTIN_FOLDER = Path(__file__).parent.parent / "artifacts"
MAX_FILE_BYTES = 64 * 2**20
MAX_DEPTH = 1000
"""An artifact may hold the syntax tree, which is as deep as the longest expression."""

# Where each tool keeps the code: Foundry, Hardhat and Vyper; Ape; solc.
_BYTECODE = ("bytecode", "deploymentBytecode", "evm.bytecode")
_RUNTIME = ("deployedBytecode", "bytecode_runtime", "runtimeBytecode", "evm.deployedBytecode")
_LIBRARY_PLACEHOLDER = re.compile(r"__.{36}__")
_IDENTIFIER = re.compile(r"[\w$]+", re.ASCII)
_REMEDY = "Give the JSON of one contract, as Foundry, Hardhat or Ape writes it."


@dataclass(frozen=True, repr=False)
class Artifact:
    name: str
    abi: list[dict[str, Any]]
    bytecode: bytes
    """The creation code. It is empty for an interface, an abstract contract or one that needs `libraries`."""
    runtime: bytes = b""
    """The deployed code, with zeros where the constructor writes immutables."""
    slots: dict[str, int] = field(default_factory=dict)
    """The storage slot of each state variable, where the compiler gave them."""
    libraries: tuple[str, ...] = ()
    """The external libraries whose addresses are missing from the code."""

    def __repr__(self) -> str:
        return f"<Artifact {self.name}, {len(self.bytecode)} bytes>"


class ApeContainer(Protocol):
    @property
    def contract_type(self) -> Any: ...


ArtifactLike = Artifact | str | os.PathLike[str] | Mapping[str, Any] | ApeContainer


class _Parameter(msgspec.Struct):
    type: str
    components: "list[_Parameter] | None" = None


class _Entry(msgspec.Struct):
    """As much of the ABI's shape as encoding relies on."""

    type: str = "function"
    inputs: list[_Parameter] = []
    outputs: list[_Parameter] | None = None
    name: str | None = None

    def __post_init__(self) -> None:
        if self.type in ("function", "event", "error") and not _IDENTIFIER.fullmatch(self.name or ""):
            raise ValueError(f"the {self.type} has the name {self.name!r:.60}")


class _Variable(msgspec.Struct):
    label: str
    slot: int | Annotated[str, msgspec.Meta(pattern="^[0-9]{1,78}$")]


@cache
def builtin(name: str) -> Artifact:
    """A contract that ships compiled, such as `LinkedToken`."""
    known = {path.stem: path for path in BUILTIN_FOLDER.glob("*.json")}
    if name not in known:
        raise UnknownName("built-in contract", name, known)
    return load(known[name])


def load(source: ArtifactLike) -> Artifact:
    """An artifact that can be deployed, from a JSON file, its parsed content or an Ape container."""
    artifact = read(source)
    if artifact.libraries:
        raise InvalidInput(
            f"{artifact.name} needs the address of the library {', '.join(artifact.libraries)}.",
            "Deploy the library and compile with its address in `libraries`, or make its functions internal.",
            libraries=artifact.libraries,
        )
    if not artifact.bytecode:
        raise InvalidInput(
            f"{artifact.name} has no bytecode: it is an interface or an abstract contract.",
            "Deploy a contract that implements it.",
        )
    return artifact


def read(source: ArtifactLike) -> Artifact:
    """As `load`, but the contract need not be deployable."""
    if isinstance(source, Artifact):
        return source
    if isinstance(source, str | os.PathLike):
        return _read_file(Path(source))
    if isinstance(source, Mapping):
        if names := [name for name, value in source.items() if isinstance(value, Artifact)]:
            raise InvalidInput(
                f"This is all that was compiled: {', '.join(names)}.", f'Choose one, as in ["{names[0]}"].'
            )
        return parse(source, "The contract")
    contract_type = getattr(source, "contract_type", source)
    if hasattr(contract_type, "model_dump"):
        return parse(contract_type.model_dump(mode="json", by_alias=True), "The contract")
    raise InvalidInput(
        f"The contract must be an artifact, its JSON or the path of that, not {type(source).__name__}."
    )


def parse(document: Mapping[str, Any], default_name: str) -> Artifact:
    """Read one contract's JSON, in the layout of any of the tools."""
    name = str(document.get("contractName") or default_name)
    if (abi := document.get("abi")) is None:
        raise DecodeError(f"{name} has no ABI, so it is not an artifact.", _REMEDY)
    creation, runtime = _first(document, _BYTECODE), _first(document, _RUNTIME)
    try:
        msgspec.convert(abi, list[_Entry])
        if _LIBRARY_PLACEHOLDER.search(_digits(creation)):
            return Artifact(name, abi, b"", libraries=_libraries(document, creation))
        return Artifact(name, abi, _code(creation, name), _code(runtime, name), _slots(document))
    except msgspec.ValidationError as error:
        raise DecodeError(f"{name} is a damaged artifact: {error}.", _REMEDY) from error


def _read_file(path: Path) -> Artifact:
    if path.suffix.lower() in (".sol", ".vy"):
        raise InvalidInput(
            f"{path} is source code, not an artifact.",
            "Compile Solidity with hlevm.compile(), and Vyper with `vyper -f combined_json` or Ape.",
        )
    text = files.read_text(path, limit=MAX_FILE_BYTES, lossy=True)
    depth_limit.check(text, str(path), MAX_DEPTH)
    try:
        document = json.loads(text)
    except ValueError as error:
        raise DecodeError(f"{path} is not JSON: {error}.", path=path) from error
    return parse(_only_contract(document) if isinstance(document, dict) else {}, path.stem)


def _only_contract(document: dict[str, Any]) -> dict[str, Any]:
    """Vyper's combined JSON keeps each contract under the name of its file."""
    inner = [value for name, value in document.items() if name.endswith(".vy") and isinstance(value, dict)]
    return inner[0] if len(inner) == 1 else document


def _first(document: Mapping[str, Any], paths: tuple[str, ...]) -> Any:
    return next(filter(None, (_at(document, path) for path in paths)), "")


def _at(node: Any, path: str) -> Any:
    for key in path.split("."):
        node = node.get(key) if isinstance(node, Mapping) else None
    return node


def _digits(code: Any) -> str:
    if isinstance(code, Mapping):
        code = code.get("object") or code.get("bytecode") or ""
    return bytes(code).hex() if isinstance(code, bytes) else str(code).strip().lower().removeprefix("0x")


def _code(code: Any, name: str) -> bytes:
    try:
        return bytes.fromhex(_digits(code))
    except ValueError as error:
        raise DecodeError(f"The bytecode of {name} is not hex.") from error


def _libraries(document: Mapping[str, Any], creation: Any) -> tuple[str, ...]:
    references = _at(creation, "linkReferences") or document.get("linkReferences")
    if references:
        by_file = msgspec.convert(references, dict[str, dict[str, Any]])
        return tuple(sorted(name for names in by_file.values() for name in names))
    return tuple(sorted(set(_LIBRARY_PLACEHOLDER.findall(_digits(creation)))))


def _slots(document: Mapping[str, Any]) -> dict[str, int]:
    variables = msgspec.convert(_at(document, "storageLayout.storage") or [], list[_Variable])
    return {variable.label: int(variable.slot) for variable in variables}
