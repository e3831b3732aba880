"""The hash of an action on Core. It is no digest of the action: it holds a block, and a place in that block.

After ten bytes come the height and then the place, each behind a byte that gives its length. This is read
from recorded hashes, and is not documented.
"""

_HEIGHT_AT, _HEIGHT_BYTES = 10, 4
_PLACE_AT = _HEIGHT_AT + 1 + _HEIGHT_BYTES
_MOST_PLACE_BYTES = 2


def encode(filler: bytes, height: int, place: int) -> str:
    """The rest of it is taken from the 32 bytes of `filler`."""
    size = (place.bit_length() + 7) // 8
    known = bytes([_HEIGHT_BYTES, *(height % 2**32).to_bytes(_HEIGHT_BYTES), size, *place.to_bytes(size)])
    return "0x" + (filler[:_HEIGHT_AT] + known + filler[_HEIGHT_AT + len(known) :]).hex()


def place(core_hash: str) -> int | None:
    """How many actions of its block came before it. None for a hash of any other form."""
    try:
        raw = bytes.fromhex(core_hash.removeprefix("0x"))
    except ValueError:
        return None
    if len(raw) != 32 or raw[_HEIGHT_AT] != _HEIGHT_BYTES or raw[_PLACE_AT] > _MOST_PLACE_BYTES:
        return None
    return int.from_bytes(raw[_PLACE_AT + 1 :][: raw[_PLACE_AT]])
