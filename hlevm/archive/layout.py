"""How the buckets name and group blocks, and ranges of block numbers."""

from collections.abc import Iterable, Iterator

from hlevm.errors import InvalidInput, OutOfRange

CHUNK = 1000
"""The blocks in one folder of a bucket, and in one file of an export."""
SHELF = 1_000_000
MAX_BLOCK = 10**10 - 1


def chunk_of(number: int) -> int:
    """Chunks end on a round number: chunk 6000 holds the blocks 6001 to 7000."""
    return (number - 1) // CHUNK * CHUNK


def key(number: int) -> str:
    return f"{(number - 1) // SHELF * SHELF}/{chunk_of(number)}/{number}.rmp.lz4"


def span(first: int | None, last: int | None) -> range:
    """The blocks from `first` to `last`, both included. An end that is not given is open."""
    for name, number in (("The first block", first), ("The last block", last)):
        if number is not None and not (isinstance(number, int) and 1 <= number <= MAX_BLOCK):
            raise OutOfRange(name, number if isinstance(number, int) else repr(number), 1, MAX_BLOCK)
    if first and last and first > last:
        raise InvalidInput(f"The first block, {first}, comes after the last, {last}.", first=first, last=last)
    return range(first or 1, (last or MAX_BLOCK) + 1)


def within(chunk: int, blocks: range) -> range:
    """Those of `blocks` that fall in a chunk."""
    return range(max(chunk + 1, blocks.start), min(chunk + CHUNK + 1, blocks.stop))


def runs(numbers: Iterable[int]) -> list[range]:
    """Rising numbers as the fewest ranges."""
    return merged(range(number, number + 1) for number in numbers)


def merged(ranges: Iterable[range]) -> list[range]:
    """Ranges in order of their starts, with those that touch or overlap joined."""
    joined: list[range] = []
    for each in ranges:
        if joined and each.start <= joined[-1].stop:
            joined[-1] = range(joined[-1].start, max(joined[-1].stop, each.stop))
        elif each:
            joined.append(each)
    return joined


def gaps(blocks: range, present: Iterable[range]) -> Iterator[range]:
    """The parts of `blocks` that the ranges in `present` leave out."""
    start = blocks.start
    for each in sorted(present, key=lambda each: each.start):
        if gap := range(start, min(each.start, blocks.stop)):
            yield gap
        start = max(start, each.stop)
    if gap := range(start, blocks.stop):
        yield gap


def describe(ranges: list[range], most: int = 10) -> str:
    """Such as `5, 8-12 and 3 more ranges`."""
    shown = ", ".join(
        str(each.start) if len(each) == 1 else f"{each.start}-{each[-1]}" for each in ranges[:most]
    )
    return shown if len(ranges) <= most else f"{shown} and {len(ranges) - most:,} more ranges"
