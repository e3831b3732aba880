"""Reading the JSON that clients send, within limits of size and depth."""

from itertools import accumulate
from typing import Any

import msgspec

from hlevm.errors import DecodeError

MAX_BYTES = 2 * 1024 * 1024
MAX_DEPTH = 32

_DEPTH_CHANGES = dict.fromkeys(b"[{", 1) | dict.fromkeys(b"]}", -1)
_NOT_BRACKETS = bytes(byte for byte in range(256) if byte not in _DEPTH_CHANGES)


class TooLarge(DecodeError):
    def __init__(self) -> None:
        super().__init__(f"The request is larger than the limit of {MAX_BYTES:,} bytes.", limit=MAX_BYTES)


def parse(body: bytes | str) -> Any:
    data = body.encode(errors="surrogatepass") if isinstance(body, str) else body
    if len(data) > MAX_BYTES:
        raise TooLarge
    # Before decoding: py-evm raises the recursion limit so far that the decoder would overflow the C stack.
    if _is_too_deep(data):
        raise DecodeError(f"The request is nested more than {MAX_DEPTH} deep.", limit=MAX_DEPTH)
    try:
        return msgspec.json.decode(data)
    except (msgspec.DecodeError, UnicodeError) as error:
        raise DecodeError(f"The request is not JSON: {error}.") from error


def _is_too_deep(data: bytes) -> bool:
    unescaped = data.replace(b"\\\\", b"").replace(b'\\"', b"")
    brackets = b"".join(unescaped.split(b'"')[::2]).translate(None, _NOT_BRACKETS)
    return MAX_DEPTH + 1 in accumulate(map(_DEPTH_CHANGES.__getitem__, brackets))
