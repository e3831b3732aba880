"""How much of a history one answer holds."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Mapping
from operator import attrgetter
from typing import TypeVar

Row = TypeVar("Row")

RECENT = 2000
"""The most rows in an answer or a snapshot that takes no time range."""


def between(
    rows: Mapping[int, Row],
    start: int,
    end: int | None,
    limit: int,
    time: Callable[[Row], int] = attrgetter("time"),
) -> list[Row]:
    """The first `limit` rows of a `History` group from `start` to `end`, both inclusive."""
    positions = range(len(rows))
    first = bisect_left(positions, start, key=lambda position: time(rows[position]))
    last = (
        len(rows) if end is None else bisect_right(positions, end, key=lambda position: time(rows[position]))
    )
    return [rows[position] for position in positions[first:last][:limit]]


def latest(rows: Mapping[int, Row], limit: int) -> list[Row]:
    """The last `limit` rows of a `History` group, newest first."""
    return [rows[position] for position in range(len(rows))[::-1][:limit]]
