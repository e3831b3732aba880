"""Compiled contracts: those that ship with hlevm, and those that solc, Foundry, Hardhat and Ape write."""

import json
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Annotated, Any, Protocol

import msgspec

from hlevm import depth_limit, files
from hlevm.errors import DecodeError, InvalidInput, UnknownName
from hlevm.evm import builds, known
from hlevm.evm.builds import MAX_DEPTH, Build
from hlevm.evm.linking import PLACEHOLDER, Unlinked
from hlevm.protocol.addresses import AddressLike

BUILTIN_FOLDER = Path(__file__).parent.parent / "artifacts"
MAX_FILE_BYTES = 64 * 2**20

# Where each tool keeps the code: Foundry, Hardhat and Vyper; Ape; solc.
_BYTECODE = ("bytecode", "deploymentBytecode", "evm.bytecode")
_RUNTIME = ("deployedBytecode", "bytecode_runtime", "runtimeBytecode", "evm.deployedBytecode")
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
    _: KW_ONLY
    unlinked: Unlinked | None = field(default=None, compare=False)
    find_build: Callable[[], Build] | None = field(default=None, compare=False)

    def __repr__(self) -> str:
        return f"<Artifact {self.name}, {len(self.bytecode)} bytes>"

    @cached_property
    def build(self) -> Build:
        return self.find_build() if self.find_build else builds.find({}, self.name, None)

    @property
    def standard_json(self) -> dict[str, Any]:
        """The compiler's input, from which anyone gets the same code."""
        return self.build.standard_json

    @property
    def templates(self) -> tuple[bytes, bytes]:
        """The creation code and the deployed code, with zeros for the addresses that are missing."""
        return _both_codes(self.unlinked, self.name) if self.unlinked else (self.bytecode, self.runtime)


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
    paths = {path.stem: path for path in BUILTIN_FOLDER.glob("*.json")}
    if name not in paths:
        raise UnknownName("built-in contract", name, paths)
    return load(paths[name])


def load(source: ArtifactLike, libraries: Mapping[str, AddressLike] | None = None) -> Artifact:
    """An artifact that can be deployed, from a JSON file, its parsed content or an Ape container."""
    artifact = _linked(read(source), libraries) if libraries else read(source)
    if artifact.libraries:
        raise InvalidInput(
            f"{artifact.name} needs the address of the library {', '.join(artifact.libraries)}.",
            "Deploy the library and give its address in `libraries`, or make its functions internal.",
            libraries=artifact.libraries,
        )
    if not artifact.bytecode:
        raise InvalidInput(
            f"{artifact.name} has no bytecode: it is an interface or an abstract contract.",
            "Deploy a contract that implements it.",
        )
    return artifact


def _linked(artifact: Artifact, libraries: Mapping[str, AddressLike]) -> Artifact:
    if artifact.unlinked is None:
        raise InvalidInput(f"{artifact.name} needs no library's address.", "Leave out `libraries`.")
    code = artifact.unlinked.linked(libraries)
    if code.missing:
        return replace(artifact, libraries=code.missing, unlinked=code)
    bytecode, runtime = _both_codes(code, artifact.name)
    return replace(artifact, bytecode=bytecode, runtime=runtime, libraries=(), unlinked=None)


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


def parse(
    document: Mapping[str, Any], default_name: str, find_build: Callable[[], Build] | None = None
) -> Artifact:
    """Read one contract's JSON, in the layout of any of the tools. Traces know the contract from now on."""
    name = str(document.get("contractName") or default_name)
    if (abi := document.get("abi")) is None:
        raise DecodeError(f"{name} has no ABI, so it is not an artifact.", _REMEDY)
    creation, runtime = _first(document, _BYTECODE), _first(document, _RUNTIME)
    try:
        msgspec.convert(abi, list[_Entry])
        code = Unlinked(_digits(creation), _digits(runtime), _libraries(document, creation))
        slots = _slots(document)
    except msgspec.ValidationError as error:
        raise DecodeError(f"{name} is a damaged artifact: {error}.", _REMEDY) from error
    find_build = find_build or partial(builds.find, document, name, None)
    if code.missing:
        artifact = Artifact(name, abi, b"", b"", slots, code.missing, unlinked=code, find_build=find_build)
    else:
        artifact = Artifact(name, abi, *_both_codes(code, name), slots, find_build=find_build)
    known.remember(artifact)
    return artifact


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
    document = _only_contract(document) if isinstance(document, dict) else {}
    return parse(document, path.stem, partial(builds.find, document, path.stem, path.absolute()))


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


def _both_codes(code: Unlinked, name: str) -> tuple[bytes, bytes]:
    creation, runtime = (PLACEHOLDER.sub("00" * 20, digits) for digits in (code.creation, code.runtime))
    try:
        return bytes.fromhex(creation), bytes.fromhex(runtime)
    except ValueError as error:
        raise DecodeError(f"The bytecode of {name} is not hex.") from error


def _libraries(document: Mapping[str, Any], creation: Any) -> tuple[str, ...]:
    references = _at(creation, "linkReferences") or document.get("linkReferences")
    by_file = (
        msgspec.convert(references, dict[str, dict[str, Any]]) if isinstance(references, Mapping) else {}
    )
    return tuple(f"{file}:{name}" for file, names in by_file.items() for name in names)


def _slots(document: Mapping[str, Any]) -> dict[str, int]:
    variables = msgspec.convert(_at(document, "storageLayout.storage") or [], list[_Variable])
    return {variable.label: int(variable.slot) for variable in variables}
