"""Solidity types as Python annotations, so that one class declares both a record and its ABI layout."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Annotated, Any, get_args, get_origin, get_type_hints

import eth_abi
import msgspec
from eth_abi.exceptions import DecodingError
from eth_hash.auto import keccak

from hlevm.errors import DecodeError, InvalidInput, OutOfRange
from hlevm.protocol import addresses

WORD = 32


@dataclass(frozen=True)
class Integer:
    """An integer type. `low` and `high` narrow it where Core accepts less than the type can hold."""

    bits: int
    signed: bool = False
    low: int | None = None
    high: int | None = None

    @property
    def name(self) -> str:
        return f"{'' if self.signed else 'u'}int{self.bits}"

    @property
    def bounds(self) -> tuple[int, int]:
        floor = -(1 << self.bits - 1) if self.signed else 0
        ceiling = floor + (1 << self.bits) - 1
        return floor if self.low is None else self.low, ceiling if self.high is None else self.high


Uint8 = Annotated[int, Integer(8)]
Uint16 = Annotated[int, Integer(16)]
Uint32 = Annotated[int, Integer(32)]
Uint64 = Annotated[int, Integer(64)]
Uint128 = Annotated[int, Integer(128)]
Int8 = Annotated[int, Integer(8, signed=True)]
Int64 = Annotated[int, Integer(64, signed=True)]
Address = Annotated[str, "address"]

_READERS: dict[str, Callable[[bytes], Any]] = {"address": addresses.from_bytes, "bool": any}


@cache
def fields(record: type) -> dict[str, Any]:
    """The annotations of a Struct's or a NamedTuple's fields, in wire order."""
    hints = get_type_hints(record, include_extras=True)
    return {name: hints[name] for name in record.__match_args__}  # type: ignore[attr-defined]


def type_name(annotation: Any) -> str:
    """The Solidity type that an annotation stands for."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return str(getattr(arguments[1], "name", arguments[1]))
    if origin is tuple:
        return f"{type_name(arguments[0])}[{'' if arguments[-1] is ... else len(arguments)}]"
    if annotation in (bool, str):
        return "bool" if annotation is bool else "string"
    return f"({','.join(types(annotation))})"


@cache
def types(record: type) -> tuple[str, ...]:
    return tuple(type_name(annotation) for annotation in fields(record).values())


@lru_cache(maxsize=1024)
def selector(signature: str) -> bytes:
    return keccak(signature.encode())[:4]


def call(signature: str, *arguments: object) -> bytes:
    """Calldata for a function, such as `transfer(address,uint256)`, that takes no tuple."""
    inside = signature[signature.index("(") + 1 : -1]
    return selector(signature) + eth_abi.encode(inside.split(",") if inside else [], arguments)


def parse_hex(value: bytes | str, what: str) -> bytes:
    """Bytes as they are, or read from hex text with or without 0x and white space."""
    if isinstance(value, bytes | bytearray | memoryview):
        return bytes(value)
    if isinstance(value, str):
        digits = "".join(value.split())
        with suppress(ValueError):
            return bytes.fromhex(digits[2:] if digits.startswith(("0x", "0X")) else digits)
    raise DecodeError(f"The {what} must be bytes or an even number of hex digits.")


class Arguments(msgspec.Struct, frozen=True):
    """A flat list of ABI values that is valid by construction and has exactly one encoding."""

    def __post_init__(self) -> None:
        for name, annotation in fields(type(self)).items():
            msgspec.structs.force_setattr(self, name, _checked(name, annotation, getattr(self, name)))


def encode(arguments: Arguments) -> bytes:
    layout, values = types(type(arguments)), msgspec.structs.astuple(arguments)
    if "string" in layout:
        return eth_abi.encode(layout, values)
    return b"".join((int(value, 16) if isinstance(value, str) else value).to_bytes(WORD) for value in values)


def decode(record: type[Arguments], data: bytes) -> list[Any]:
    """The field values of `record`, from their one standard encoding."""
    layout = types(record)
    head = WORD * len(layout)
    if len(data) < head or (len(data) > head and "string" not in layout):
        cause = "packed or cut short" if len(data) < head else "followed by spare bytes"
        raise DecodeError(
            f"The fields ({', '.join(layout)}) take {head} bytes but have a length of {len(data)}: "
            f"they are {cause}.",
            "Use abi.encode, not abi.encodePacked, and append nothing.",
            expected=head,
            length=len(data),
        )
    words = [data[start : start + WORD] for start in range(0, head, WORD)]
    for name, kind, word in zip(fields(record), layout, words, strict=True):
        if kind != "string" and not _is_clean(kind, word):
            raise DecodeError(f"The field {name} has dirty high bits: it does not fit {kind}.", field=name)
    if "string" not in layout:  # every read of a precompile comes here, and eth-abi is slow
        return [_READERS.get(kind, int.from_bytes)(word) for kind, word in zip(layout, words, strict=True)]
    try:
        values = list(eth_abi.decode(layout, data))
    except UnicodeDecodeError as error:
        raise DecodeError("A string field is not UTF-8.") from error
    except (DecodingError, OverflowError) as error:
        raise DecodeError("A string field has a wrong offset, length or padding.") from error
    if eth_abi.encode(layout, values) != data:
        raise DecodeError("The fields have spare bytes: their length is not that of the standard encoding.")
    return values


def _is_clean(kind: str, word: bytes) -> bool:
    bits = {"bool": 1, "address": 160}.get(kind) or int(kind.removeprefix("uint"))
    return int.from_bytes(word) >> bits == 0


def _checked(name: str, annotation: Any, value: Any) -> Any:
    if annotation is Address:
        return addresses.parse(value, name)
    kind, *detail = get_args(annotation) or (annotation,)
    if not isinstance(value, kind) or (kind is int and isinstance(value, bool)):
        raise InvalidInput(
            f"{name} must be {kind.__name__}, not {type(value).__name__}.",
            "An action's class takes scaled integers. To give amounts such as 1.5, use hl.writer or "
            "hl.build.",
            field=name,
        )
    if kind is not int:
        return value
    low, high = detail[0].bounds
    if not low <= value <= high:
        shown = value if value.bit_length() <= 256 else f"a number of {value.bit_length()} bits"
        raise OutOfRange(name, shown, low, high)
    return int(value)
