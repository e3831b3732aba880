"""Which of Core's records belongs to which request, when the requests are alike.

No record names the transaction that caused it, so all there is to go by is time and order.
"""

from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple


class Claim(NamedTuple):
    """A request that any of the records could answer. Claims sort in the order that Core runs them."""

    time_ms: int
    position: tuple[int, int]
    """Its block and its log index."""
    run: int
    """Shared by equal requests that follow each other in one block.

    Nothing changes between them once one is dropped, so those that were applied are the first ones.
    """


class Unmatched(Enum):
    ABSENT = "no record is left for it"
    AMBIGUOUS = "there are fewer records than claims, and no telling whose they are"


def match(
    own: Claim, claims: Sequence[Claim], times_ms: Sequence[int], spans_ms: Sequence[int]
) -> int | Unmatched:
    """The index in `times_ms` of the record that answers `own`, which is one of `claims`.

    A record can answer a claim for a span after it. Each of `spans_ms` is tried in turn on what the one
    before left over.
    """
    waiting, records = sorted(claims), dict(sorted(enumerate(times_ms), key=lambda record: record[1]))
    for span_ms in spans_ms:
        run = [claim for claim in waiting if claim.run == own.run]
        others = [claim for claim in waiting if claim.run != own.run]
        paired = _pair(waiting, records, span_ms)
        at_least = len(paired) - len(_pair(others, records, span_ms))
        if run.index(own) < at_least:
            return paired[own]
        if run.index(own) < len(_pair(run, records, span_ms)):
            return Unmatched.AMBIGUOUS
        waiting = [claim for claim in waiting if claim not in paired]
        records = {index: time_ms for index, time_ms in records.items() if index not in paired.values()}
    return Unmatched.ABSENT


def _pair(claims: list[Claim], records: dict[int, int], span_ms: int) -> dict[Claim, int]:
    """Give each claim the earliest record in its span. As all spans are equal, no pairing is larger."""
    paired, left = {}, dict(records)
    for claim in claims:
        in_span = (index for index, time_ms in left.items() if 0 <= time_ms - claim.time_ms < span_ms)
        if (index := next(in_span, None)) is not None:
            paired[claim] = index
            del left[index]
    return paired
