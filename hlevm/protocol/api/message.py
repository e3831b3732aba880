"""The base of what is sent to the API: actions, info requests and subscriptions.

The server hashes what it parsed, not what it received. So a message takes its canonical form when it
is made: addresses and cloids in lower case, prices without trailing zeros, keys in declared order.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import cache, lru_cache, partial
from types import NoneType, UnionType
from typing import Annotated, Any, ClassVar, Literal, TypeVar, Union, get_args, get_origin

import msgspec

from hlevm.errors import DecodeError, InvalidInput, NotModelled, OutOfRange, UnknownName
from hlevm.protocol import abi, addresses, units

Cloid = Annotated[str, "cloid"]
"""A client order id: 0x and 32 hex digits."""
Number = Annotated[str, "number"]
"""A price or size in human units, which the server reads as a number before it hashes it."""
AmountText = Annotated[str, "amount"]
"""An amount in human units, which the server hashes as it is written."""
SentAmount = Annotated[str, "sent amount"]
"""The amount of a send. It may have an exponent, as in `1e-05`, which the official SDK writes for 0.00001."""
SignedText = Annotated[str, "signed amount"]
"""An `AmountText` that may be negative."""
TextAddress = Annotated[str, "text address"]
"""An address that is signed as a string, so that its letter case counts."""
HexData = Annotated[str, "bytes"]

M = TypeVar("M", bound="Message")
_Canonical = Callable[[Any, str], Any]

_CLOID = re.compile(r"0x[0-9a-fA-F]{32}")
_PLAIN_NUMBER = re.compile(r"\d{1,40}(\.\d{1,40})?", re.ASCII)


class Message(msgspec.Struct, frozen=True, rename="camel", omit_defaults=True):
    """A request or a part of one. A field that has its default value is left out."""

    implied: ClassVar[dict[str, object]] = {}
    """By key, what the server takes for a field that a request lacks. It is hashed all the same."""

    def __post_init__(self) -> None:
        for name, canonical in _canonical_fields(type(self)):
            msgspec.structs.force_setattr(self, name, canonical(getattr(self, name), name))


def api_name(class_name: str) -> str:
    """The `type` that a message class has on the wire."""
    return class_name[0].lower() + class_name[1:]


def kind(message: Message | type[Message]) -> str:
    """The `type` of an action, info request or subscription."""
    return str(message.__struct_config__.tag)


@cache
def result_type(message: type[Message]) -> Any:
    """What a message is answered with: the argument that its class gave to its generic base."""
    (argument,) = get_args(message.__orig_bases__[0])  # type: ignore[attr-defined]
    return argument


def by_kind(classes: Iterable[type[M]]) -> dict[str, type[M]]:
    return {kind(declared): declared for declared in classes}


def find(name: str, declared: Mapping[str, type[M]], what: str) -> type[M]:
    """A message class by its `type`, in any letter case and with any word separator."""
    for key, message in declared.items():
        if key.lower() == re.sub("[-_]", "", str(name)).lower():
            return message
    raise UnknownName(what, name, declared)


def convert(fields: object, declared: Mapping[str, type[M]], what: str) -> M:
    """The message that parsed JSON stands for. A `type` that is not declared raises `NotModelled`."""
    if not isinstance(fields, dict) or not isinstance(name := fields.get("type"), str):
        raise DecodeError(f"The {what} must be an object with a type.")
    if name not in declared:
        remedy = UnknownName(what, name, declared).remedy
        raise NotModelled(f"The {what} {name[:50]!r} does not exist, or is not modelled.", remedy, kind=name)
    message = declared[name]
    if not message.__struct_config__.forbid_unknown_fields:
        fields = {key: value for key, value in fields.items() if value is not None}  # null means the default
    with suppress(msgspec.ValidationError):
        return msgspec.convert(fields, message)
    try:
        return msgspec.convert(_completed(fields, message), message)
    except msgspec.ValidationError as error:
        raise DecodeError(f"The {what} {name} is not valid: {error}.") from error


def _completed(value: Any, annotation: Any) -> Any:
    """Parsed JSON with the keys that the server fills in when they are left out, and then hashes."""
    for kind in get_args(annotation) if get_origin(annotation) in (Union, UnionType) else [annotation]:
        if isinstance(value, list) and get_origin(kind) is list:
            return [_completed(item, get_args(kind)[0]) for item in value]
        if isinstance(value, dict) and isinstance(kind, type) and issubclass(kind, Message):
            fields = {field.encode_name: field for field in msgspec.structs.fields(kind)}
            nulls = {
                key: None
                for key, field in fields.items()
                if field.required and NoneType in get_args(field.type)
            }
            return {
                key: _completed(item, fields[key].type) if key in fields else item
                for key, item in (nulls | kind.implied | value).items()
            }
    return value


def undeclared(base: type[M], name: str, fields: Mapping[str, object]) -> M:
    """A message that no class declares, with the API's own keys in the order given."""
    try:
        msgspec.msgpack.encode(fields)
    except (TypeError, ValueError, OverflowError, RecursionError) as error:
        raise InvalidInput(f"The fields of {name} cannot be sent: {error}.") from error
    if not isinstance(name, str) or "type" in fields:
        raise InvalidInput("Give the type as text, and only as the first argument.")
    made: M = _class_for(base, name, tuple(fields))(*fields.values())
    return made


@lru_cache(maxsize=256)
def _class_for(base: type, name: str, keys: tuple[str, ...]) -> type:
    # The fields are numbered, since a key such as `weight` would hide a property of the base.
    names = {f"field{position}": key for position, key in enumerate(keys)}
    return msgspec.defstruct(base.__name__, list(names), bases=(base,), tag=name, rename=names, frozen=True)


def parse_cloid(value: str | int, what: str = "cloid") -> str:
    """A client order id from its text or its number."""
    if isinstance(value, int) and not isinstance(value, bool) and 0 <= value < 2**128:
        return f"0x{value:032x}"
    if not isinstance(value, str) or not _CLOID.fullmatch(value):
        raise InvalidInput(f"The {what} must be 0x followed by 32 hex digits, or a number of 128 bits.")
    return value.lower()


def _amount(value: object, what: str) -> str:
    if not isinstance(value, str) or not _PLAIN_NUMBER.fullmatch(value):
        raise InvalidInput(f"The {what} must be the text of a plain decimal number, such as 1.5.")
    return value


def _sent_amount(value: Any, what: str) -> Any:
    """Any short text will do, since Core judges it itself."""
    return value if isinstance(value, str) and len(value) <= units.MAX_DIGITS else _amount(value, what)


def _signed_amount(value: Any, what: str) -> Any:
    _amount(value.removeprefix("-") if isinstance(value, str) else value, what)
    return value


def _number(value: object, what: str) -> str:
    number = units.parse(_amount(value, what))
    if units.to_wire(number, units.ORDER_DECIMALS, what) > units.UINT64_MAX:  # the API reads no ninth decimal
        raise OutOfRange(what, number, 0, units.from_wire(units.UINT64_MAX, units.ORDER_DECIMALS))
    return units.text(number)


def _text_address(value: str, what: str) -> str:
    address = addresses.parse(value, what)
    return value if addresses.is_address(value) else address


def _hex_data(value: bytes | str, what: str) -> str:
    return "0x" + abi.parse_hex(value, what).hex()


def _integer(low: int, high: int, value: object, what: str) -> int:
    if type(value) is not int:
        raise InvalidInput(f"The {what} must be a whole number, not {type(value).__name__}.")
    if not low <= value <= high:
        raise OutOfRange(what, value if value.bit_length() <= 256 else "a far larger number", low, high)
    return value


def _instance(expected: type, value: object, what: str) -> object:
    if not isinstance(value, expected):
        raise InvalidInput(f"The {what} must be {expected.__name__}, not {type(value).__name__}.")
    return value


def _choice(choices: tuple[str, ...], value: object, what: str) -> object:
    if value not in choices:
        raise InvalidInput(f"The {what} must be one of {', '.join(choices)}, not {str(value)[:50]!r}.")
    return value


def _items(value: Any, what: str) -> Any:
    if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
        raise InvalidInput(f"The {what} must be a list, not {type(value).__name__}.")
    return value


def _entry(parts: list[_Canonical], value: Any, what: str) -> tuple[Any, ...]:
    if not isinstance(value, tuple | list) or len(value) != len(parts):
        raise InvalidInput(f"The {what} takes {len(parts)} values together, not {value!r:.60}.")
    return tuple(part(item, what) for part, item in zip(parts, value, strict=True))


def _unchanged(value: Any, what: str) -> Any:
    return value


_MARKS: dict[str, _Canonical] = {
    "address": addresses.parse,
    "cloid": parse_cloid,
    "number": _number,
    "amount": _amount,
    "sent amount": _sent_amount,
    "signed amount": _signed_amount,
    "text address": _text_address,
    "bytes": _hex_data,
}


@cache
def _canonical_fields(message: type[Message]) -> list[tuple[str, _Canonical]]:
    found = ((field.name, _canonical(field.type)) for field in msgspec.structs.fields(message))
    return [(name, canonical) for name, canonical in found if canonical is not _unchanged]


def _canonical(annotation: Any) -> _Canonical:
    """The function that checks a value of this type and gives its canonical form."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if annotation in (bool, str):
        return partial(_instance, annotation)
    if origin is Literal:
        return partial(_choice, arguments)
    if origin is Annotated:
        mark = arguments[1]
        return partial(_integer, *mark.bounds) if isinstance(mark, abi.Integer) else _MARKS[mark]
    parts = [_canonical(argument) for argument in arguments if argument is not NoneType]
    if origin is dict or all(part is _unchanged for part in parts):
        return _unchanged
    if origin is list:
        return lambda items, what: [parts[0](item, what) for item in _items(items, what)]
    if origin is tuple:
        return partial(_entry, parts)
    assert origin in (Union, UnionType)
    # A union is either `X | None`, or has a text as its second kind, as in `oid | cloid`.
    return lambda value, what: (
        value if value is None else parts[-1 if isinstance(value, str) else 0](value, what)
    )
