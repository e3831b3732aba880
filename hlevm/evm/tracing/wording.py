"""Calls, results and events as their authors wrote them, as far as an ABI is known."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import eth_abi
from eth_abi.exceptions import DecodingError
from eth_utils.abi import collapse_if_tuple

from hlevm.errors import InvalidInput
from hlevm.evm import known
from hlevm.evm.known import Entry
from hlevm.evm.tracing.frames import Frame
from hlevm.protocol import precompiles
from hlevm.protocol.logs import Log

MAX_VALUE_CHARACTERS = 200
UNDECODABLE = (DecodingError, OverflowError, UnicodeDecodeError)

ETHEREUM_PRECOMPILES = dict(
    enumerate(
        (
            "ecrecover",
            "sha256",
            "ripemd160",
            "identity",
            "modexp",
            "ecAdd",
            "ecMul",
            "ecPairing",
            "blake2f",
            "kzg",
        ),
        start=1,
    )
)


def contract(frame: Frame) -> known.Contract | None:
    return known.by_code(frame.code, frame.creates) if frame.code else None


def function(frame: Frame) -> Entry | None:
    """A proxy's ABI lacks the functions that it passes on, so any contract's will do."""
    return None if frame.creates else next(known.entries("function", frame.input[:4], contract(frame)), None)


def call(frame: Frame) -> str:
    """Such as Vault.deposit(amount=5)."""
    if frame.to in precompiles.BY_ADDRESS:
        return read(frame)
    found = contract(frame)
    if frame.creates:
        if found is None:
            return "new contract"
        inputs: list[Any] = next(
            (each["inputs"] for each in found.abi if each.get("type") == "constructor"), []
        )
        return f"new {found.name}({_values(inputs, frame.input[len(found.templates[0]) :])})"
    if name := ETHEREUM_PRECOMPILES.get(int(frame.to or "0", 16)):
        return f"{name}({show(frame.input)})"
    target = found.name if found else frame.to
    if frame.kind == "SELFDESTRUCT":
        return f"selfdestruct({frame.to})"
    if entry := function(frame):
        return f"{target}.{entry['name']}({_values(entry.get('inputs', []), frame.input[4:])})"
    return f"{target}({show(frame.input) if frame.input else ''})"


def read(frame: Frame) -> str:
    kind = precompiles.BY_ADDRESS[frame.to]
    with suppress(InvalidInput):
        return repr(kind.decode(frame.input))
    return f"{kind.__name__}({show(frame.input)})"


def result(frame: Frame) -> str:
    if frame.creates:
        return frame.to
    entry = function(frame)
    return _values(entry.get("outputs") or [], frame.output) if entry and frame.output else _raw(frame.output)


def event(log: Log, emitter: Frame) -> str:
    """ERC-20 and ERC-721 give an event one signature, and differ in what they index."""
    for entry in known.entries("event", log.topics[0], contract(emitter)) if log.topics else ():
        indexed = [each for each in entry["inputs"] if each.get("indexed")]
        if len(indexed) == len(log.topics) - 1:
            with suppress(*UNDECODABLE):
                topics = iter(map(_topic, indexed, log.topics[1:]))
                rest = iter(decode([each for each in entry["inputs"] if each not in indexed], log.data))
                values = [next(topics if each in indexed else rest) for each in entry["inputs"]]
                return f"{entry['name']}({_listed(entry['inputs'], values)})"
    return f"topics {show(log.topics)}, data {show(log.data)}"


def decode(parameters: Sequence[Any], data: bytes) -> Sequence[Any]:
    return eth_abi.decode([collapse_if_tuple(each) for each in parameters], data)


def show(value: object) -> str:
    """Text is quoted and escaped, since a contract chose it."""
    if isinstance(value, list | tuple):
        text = f"[{', '.join(map(show, value[:MAX_VALUE_CHARACTERS]))}]"
    else:
        text = "0x" + value.hex() if isinstance(value, bytes) else repr(value)
    return text if len(text) <= MAX_VALUE_CHARACTERS else text[:MAX_VALUE_CHARACTERS] + "..."


def inert(text: str) -> str:
    """With escapes for the characters that would steer a terminal."""
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)


def _raw(data: bytes) -> str:
    return show(data) if data else ""


def _values(parameters: Sequence[Any], data: bytes) -> str:
    with suppress(*UNDECODABLE):
        return _listed(parameters, decode(parameters, data)) if parameters else _raw(data)
    return _raw(data)


def _listed(parameters: Sequence[Any], values: Sequence[Any]) -> str:
    shown = (
        value if each["type"] == "address" else show(value)
        for each, value in zip(parameters, values, strict=True)
    )
    names = (f"{each['name']}=" if each.get("name") else "" for each in parameters)
    return ", ".join(map(str.__add__, names, shown))


def _topic(parameter: Any, topic: bytes) -> Any:
    """Of a value that does not fit a word, only the hash is logged."""
    is_hashed = parameter["type"] in ("string", "bytes", "tuple") or parameter["type"].endswith("]")
    return topic if is_hashed else decode([parameter], topic)[0]
