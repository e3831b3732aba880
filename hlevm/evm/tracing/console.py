"""console.log of forge-std and Hardhat, which is a call to an address that has no code."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from itertools import product, zip_longest

import eth_abi

from hlevm.evm.tracing.frames import Frame
from hlevm.evm.tracing.wording import UNDECODABLE, inert, show
from hlevm.protocol import abi, addresses, units

ADDRESS = addresses.from_int(int.from_bytes(b"console.log"))

_COMMON_TYPES = ("uint256", "string", "bool", "address")
_TABLE_TYPES = (*_COMMON_TYPES, "int256", "bytes32")
_SPECIFIER = re.compile(r"%(?:[sdioOx%]|(\d{0,2})e)")


def lines(root: Frame) -> Iterator[str]:
    """What was logged, in calls that reverted too."""
    return (line(frame.input) for frame in root.walk() if frame.to == ADDRESS)


def line(calldata: bytes) -> str:
    with suppress(KeyError, *UNDECODABLE):
        types = _signatures()[calldata[:4]]
        values = eth_abi.decode(types, calldata[4:])
        if types and types[0].endswith("[]"):
            return inert(_table(*values))
        return inert(_formatted(*values) if types[:1] == ("string",) else " ".join(map(_plain, values)))
    return f"console.log({show(calldata)})"


@cache
def _signatures() -> dict[bytes, tuple[str, ...]]:
    """Older copies of the library write uint for uint256, which gives another selector."""
    lists = [types for length in range(5) for types in product(_COMMON_TYPES, repeat=length)]
    lists += [("int256",), ("string", "int256"), ("bytes",), *((f"bytes{size}",) for size in range(1, 33))]
    written = {f"log({','.join(types)})": types for types in lists}
    tables = [(*keys, f"{kind}[]") for keys in ((), ("string[]",)) for kind in _TABLE_TYPES]
    written |= {f"table({','.join(types)})": types for types in tables}
    return {
        abi.selector(each): types
        for text, types in written.items()
        for each in (text, text.replace("256", ""))
    }


def _table(*columns: Sequence[object]) -> str:
    """The rows of `console.table`, on one line. Values that have no keys are numbered."""
    keys = columns[0] if len(columns) > 1 else range(len(columns[0]))
    rows = zip_longest(keys, columns[-1], fillvalue="")
    return "{" + ", ".join(f"{key}: {_plain(value)}" for key, value in rows) + "}"


def _formatted(template: str, *values: object) -> str:
    left = list(values)

    def fill(found: re.Match[str]) -> str:
        if found[0] == "%%" or not left:
            return "%" if found[0] == "%%" else found[0]
        value = left.pop(0)
        if type(value) is int and found[0] == "%x":
            return hex(value)
        if type(value) is int and found[0].endswith("e"):
            return _scaled(value, found[1])
        return _plain(value)

    return " ".join([_SPECIFIER.sub(fill, template) if values else template, *map(_plain, left)])


def _scaled(number: int, decimals: str) -> str:
    """`%18e` moves the point by 18 places, and `%e` gives the exponent."""
    places = int(decimals) if decimals else len(str(abs(number))) - 1
    return units.show(number, places) + ("" if decimals or not places else f"e{places}")


def _plain(value: object) -> str:
    if isinstance(value, bytes):
        return "0x" + value.hex()
    if addresses.is_address(value):
        return addresses.checksum(str(value))
    return str(value).lower() if isinstance(value, bool) else str(value)
