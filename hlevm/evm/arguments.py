"""Constructor arguments, as people pass them and as the ABI wants them."""

from collections.abc import Mapping, Sequence
from typing import Any

import eth_abi
from eth_abi.exceptions import EncodingError
from eth_utils import get_abi_input_types

from hlevm.errors import InvalidInput
from hlevm.evm.artifacts import Artifact
from hlevm.protocol import abi, addresses


def constructor_inputs(artifact: Artifact) -> list[dict[str, Any]]:
    return next((entry["inputs"] for entry in artifact.abi if entry.get("type") == "constructor"), [])


def creation_code(artifact: Artifact, arguments: Sequence[object]) -> bytes:
    """The bytecode with its arguments. An account or a contract may stand for its address."""
    inputs = constructor_inputs(artifact)
    if len(arguments) != len(inputs):
        wanted = ", ".join(f"{one['type']} {one.get('name', '')}".strip() for one in inputs)
        raise InvalidInput(f"{artifact.name}({wanted}) takes {len(inputs)} arguments, not {len(arguments)}.")
    constructor: Any = {"type": "constructor", "inputs": inputs}
    values = [_normalised(one, value) for one, value in zip(inputs, arguments, strict=True)]
    try:
        return artifact.bytecode + eth_abi.encode(get_abi_input_types(constructor), values)
    except EncodingError as error:
        raise InvalidInput(f"An argument of {artifact.name} does not fit its type. {error}") from error


def _normalised(declared: Mapping[str, Any], value: Any) -> Any:
    kind, name = declared["type"], declared.get("name") or "argument"
    if kind.endswith("]") and isinstance(value, list | tuple):
        return [_normalised({**declared, "type": kind[: kind.rindex("[")]}, item) for item in value]
    if kind == "tuple":
        parts = declared["components"]
        if isinstance(value, Mapping):
            value = [value.get(part["name"]) for part in parts]
        if isinstance(value, list | tuple) and len(value) == len(parts):
            return [_normalised(part, item) for part, item in zip(parts, value, strict=True)]
    if kind == "address":
        return addresses.parse(value, name)
    return abi.parse_hex(value, name) if kind.startswith("bytes") else value
