"""Reading the JSON that clients send, within limits of size and depth."""

from typing import Any

import msgspec

from hlevm import depth_limit
from hlevm.errors import DecodeError

MAX_BYTES = 2 * 1024 * 1024
MAX_DEPTH = 32


class TooLarge(DecodeError):
    def __init__(self) -> None:
        super().__init__(f"The request is larger than the limit of {MAX_BYTES:,} bytes.", limit=MAX_BYTES)


def parse(body: bytes | str) -> Any:
    data = body.encode(errors="surrogatepass") if isinstance(body, str) else body
    if len(data) > MAX_BYTES:
        raise TooLarge
    depth_limit.check(data, "The request", MAX_DEPTH)
    try:
        return msgspec.json.decode(data)
    except (msgspec.DecodeError, UnicodeError) as error:
        raise DecodeError(f"The request is not JSON: {error}.") from error
