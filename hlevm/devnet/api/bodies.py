"""Reading the JSON that clients send, within limits of size and depth."""

from typing import Any

import msgspec

from hlevm.errors import DecodeError

MAX_BYTES = 2 * 1024 * 1024
MAX_DEPTH = 32


class TooLarge(DecodeError):
    def __init__(self) -> None:
        super().__init__(f"The request is larger than the limit of {MAX_BYTES:,} bytes.", limit=MAX_BYTES)


def parse(body: bytes | str) -> Any:
    if len(body) > MAX_BYTES:
        raise TooLarge
    try:
        value = msgspec.json.decode(body)
        _check_depth(value)
    except RecursionError:
        raise DecodeError(f"The request is nested more than {MAX_DEPTH} deep.", limit=MAX_DEPTH) from None
    except (msgspec.DecodeError, UnicodeError) as error:
        raise DecodeError(f"The request is not JSON: {error}.") from error
    return value


def _check_depth(value: object) -> None:
    level = [value]
    for _ in range(MAX_DEPTH + 1):
        nested = [item for item in level if isinstance(item, dict | list)]
        if not nested:
            return
        level = [child for item in nested for child in (item.values() if isinstance(item, dict) else item)]
    raise RecursionError
