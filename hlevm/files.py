"""Reading files as people save them, and writing files that are never half there."""

import codecs
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from hlevm.errors import DecodeError, InvalidInput

_USUAL_BYTES = 2**16
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, *, limit: int) -> bytes:
    """The content of a file of at most `limit` bytes."""
    try:
        with path.open("rb") as file:
            data = file.read(min(limit + 1, _USUAL_BYTES))  # a read first sets aside all that it may get
            if len(data) == _USUAL_BYTES:
                data += file.read(limit + 1 - len(data))
    except OSError as error:
        raise InvalidInput(f"Cannot read {path}: {error.strerror}.", path=path) from error
    if len(data) > limit:
        raise InvalidInput(f"{path} is larger than the limit of {limit:,} bytes.", path=path, limit=limit)
    return data


def read_text(path: Path, *, limit: int, lossy: bool = False) -> str:
    """The text of a file in any Unicode encoding, with every line ending as a line feed.

    A legacy code page cannot be told from another, so it is refused. With `lossy`, for files in which
    only the ASCII matters, its other characters become U+FFFD instead.
    """
    return decode(read_bytes(path, limit=limit), path, lossy=lossy)


def decode(data: bytes, path: Path, *, lossy: bool = False) -> str:
    """`read_text` for content that has been read."""
    try:
        text = data.decode(_encoding(data), "replace" if lossy else "strict")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise DecodeError(
            f"{path}, line {line}: the text is not UTF-8 or UTF-16.",
            "Save it as UTF-8.",
            path=path,
            line=line,
        ) from error
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data[1:2] == b"\0":
        return "utf-16-le"
    return "utf-16-be" if data[:1] == b"\0" else "utf-8"


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` once the block ends well, and is removed otherwise."""
    partial = path.with_name(f".{path.name}.{secrets.token_hex(4)}.partial")
    try:
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
