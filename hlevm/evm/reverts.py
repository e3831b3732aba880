"""Revert data, as the error that the contract's author wrote."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import eth_abi
from eth_abi.exceptions import DecodingError
from eth_utils import abi_to_signature, get_abi_input_types

from hlevm.evm import known
from hlevm.protocol import abi

_PANICS = {
    0x01: "an assertion failed",
    0x11: "arithmetic overflow or underflow",
    0x12: "division by zero",
    0x21: "a value is not in its enum",
    0x31: "pop of an empty array",
    0x32: "an index is out of bounds",
    0x41: "too much memory",
}

_STANDARD = {
    abi.selector(f"{name}({kind})"): {
        "type": "error",
        "name": name,
        "inputs": [{"name": field, "type": kind}],
    }
    for name, field, kind in (("Error", "reason", "string"), ("Panic", "code", "uint256"))
}


class Revert(NamedTuple):
    name: str
    arguments: dict[str, Any]

    def __str__(self) -> str:
        match self:
            case ("Error", {"reason": reason}):
                return repr(reason)
            case ("Panic", {"code": code}):
                return f"Panic({code:#x}): {_PANICS.get(code, 'an internal error')}"
        listed = ", ".join(f"{name}={_show(value)}" for name, value in self.arguments.items())
        return f"{self.name}({listed})"


class ErrorDecoder:
    """Knows the custom errors of every ABI that it has been shown, and of every known contract."""

    def __init__(self) -> None:
        self._errors: dict[bytes, Any] = {}

    def learn(self, contract_abi: Iterable[Mapping[str, Any]]) -> None:
        entry: Any
        for entry in contract_abi:
            if entry.get("type") == "error":
                self._errors[abi.selector(abi_to_signature(entry))] = entry

    def decode(self, data: bytes, source: known.Contract | None = None) -> Revert | None:
        """`source` is the contract that reverted, whose names for the arguments come first."""
        entry = self._errors.get(data[:4]) or next(known.entries("error", data[:4], source), None)
        return standard(data) or _decoded(entry, data)

    def describe(self, data: bytes, source: known.Contract | None = None) -> str:
        unknown = f"the unknown error 0x{data[:132].hex()}" if data else "no reason"
        return str(self.decode(data, source) or unknown)


def standard(data: bytes) -> Revert | None:
    """A reason or a panic, which are all that a node can read."""
    return _decoded(_STANDARD.get(data[:4]), data)


def _decoded(entry: Any, data: bytes) -> Revert | None:
    if entry is None:
        return None
    try:
        values = eth_abi.decode(get_abi_input_types(entry), data[4:])
    except (DecodingError, OverflowError, UnicodeDecodeError):
        return None
    names = (item.get("name") or f"_{position}" for position, item in enumerate(entry["inputs"]))
    return Revert(entry["name"], dict(zip(names, values, strict=True)))


def _show(value: object) -> str:
    return "0x" + value.hex() if isinstance(value, bytes) else repr(value)
