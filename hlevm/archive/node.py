"""Reading a node's files of events, line by line or by block."""

import re
from collections.abc import Iterator
from datetime import datetime
from itertools import groupby
from pathlib import Path
from typing import Generic, TypeVar

import msgspec

from hlevm.archive import streams
from hlevm.archive.events import in_utc
from hlevm.archive.streams import Location
from hlevm.errors import InvalidInput
from hlevm.protocol.api import record

LINE_LIMIT = 256 * streams.MIB
"""One line may hold the hourly funding of every open position."""

Event = TypeVar("Event", bound=msgspec.Struct)


class Batch(msgspec.Struct, Generic[Event], frozen=True):
    """The events of one Core block."""

    block_number: int
    block_time: datetime
    events: list[Event]


class _Probe(msgspec.Struct):
    block_number: int | None = None


def read_events(source: Location, kind: type[Event]) -> Iterator[Event]:
    """The events in a file or a folder, whether it has one a line or one block a line."""
    for line in lines(source):
        content = _parsed(line, kind)
        yield from content.events if isinstance(content, Batch) else [content]


def read_batches(source: Location, kind: type[Event]) -> Iterator[Batch[Event]]:
    """The events of each block. A streaming node spreads a block over many lines, and those are joined."""
    batches = (_batch(line, kind) for line in lines(source))
    for (number, time), parts in groupby(batches, lambda batch: (batch.block_number, batch.block_time)):
        yield Batch(number, in_utc(time), [event for part in parts for event in part.events])


def lines(source: Location) -> Iterator[streams.Line]:
    paths = list(_files(Path(source).expanduser()))
    for path in paths:
        yield from streams.lines(path, LINE_LIMIT, may_grow=path == paths[-1])


def _files(path: Path) -> Iterator[Path]:
    if not streams.is_folder(path):
        yield path
        return
    names = {entry.name for entry in streams.listing(path)}
    copies = {f"{name}.lz4" for name in names}  # `lz4` keeps the file that it compresses
    for name in sorted(names - copies, key=_in_time_order):
        yield from _files(path / name)


def _in_time_order(name: str) -> str:
    """Hours are not padded, and 9 comes before 10."""
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), name)


def _parsed(line: streams.Line, kind: type[Event]) -> Batch[Event] | Event:
    if not isinstance(kind, type):
        raise InvalidInput(f"The kind must be a class of hlevm.archive.events, not {kind!r}.")
    with streams.parsing(f"a line of {kind.__name__} events", line):
        probe = record.decode(line.text, _Probe | list[msgspec.Raw])
        by_block = isinstance(probe, _Probe) and probe.block_number is not None
        content: Batch[Event] | Event = record.decode(line.text, Batch[kind] if by_block else kind)  # type: ignore[valid-type]
        return content


def _batch(line: streams.Line, kind: type[Event]) -> Batch[Event]:
    if not isinstance(content := _parsed(line, kind), Batch):
        raise InvalidInput(f"{line.origin} does not name its block.", "Use read_events.", path=str(line.path))
    return content
