"""Refusing JSON or MessagePack that is nested too deep, before it is parsed.

web3's dependencies raise Python's recursion limit to 100,000. A parser then runs out of C stack before it
raises `RecursionError`, and the process dies.
"""

from array import array
from itertools import accumulate

from hlevm.errors import DecodeError

MAX_DEPTH = 200

_STEPS = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")
_IGNORED = bytes(set(range(256)) - set(b'[{]}"'))


def check(text: bytes | bytearray | str, what: str, limit: int = MAX_DEPTH) -> None:
    """`what` starts the error's sentence."""
    data = text.encode(errors="replace") if isinstance(text, str) else text
    if data.count(b"[") + data.count(b"{") <= limit:
        return
    if b"\\" in data:
        data = data.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = data.translate(_STEPS, _IGNORED)
    outside_strings = b"".join(marks.replace(b'""', b"").split(b'"')[::2])
    if max(accumulate(array("b", outside_strings)), default=0) > limit:
        raise DecodeError(f"{what} is nested more than {limit} deep.", limit=limit)


def check_packed(data: bytes | bytearray, what: str) -> None:
    """For MessagePack. This library's reader keeps its own stack, of 1,024 levels."""
    import msgpack

    reader = msgpack.Unpacker(max_buffer_size=len(data) + 1)
    reader.feed(data)
    try:
        reader.skip()
    except msgpack.StackError as error:
        raise DecodeError(f"{what} is nested too deep.") from error
    except (msgpack.UnpackException, ValueError):
        pass  # the real decoder stops at the same place, and says more
