"""The search for one request's record, among those of the user's equal requests."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import partial
from operator import attrgetter
from typing import Generic, NamedTuple, TypeVar

from hlevm.errors import NetworkError
from hlevm.flows.confirm import requests, signed
from hlevm.flows.confirm.effects import Effect, Status
from hlevm.flows.confirm.matching import Claim, Unmatched, match
from hlevm.flows.confirm.requests import Request, Subject
from hlevm.flows.confirm.sources import Sources
from hlevm.flows.context import Context
from hlevm.flows.memory import Mark
from hlevm.protocol import units
from hlevm.protocol.actions import Action, LimitOrder
from hlevm.protocol.api import queries
from hlevm.protocol.api.ledger import LedgerUpdate

WINDOW_MS = 15_000
"""How long after its block a request can take effect. Recorded ones took under half a second."""
PROMPT_WINDOW_MS = 5_000
"""The same for an action that Core does not delay."""

_EXACT_UNITS = 10**15
"""The API's amounts have passed through a float, which can be trusted with this many units."""

K = TypeVar("K", bound=Hashable)
T = TypeVar("T")


class Reach(NamedTuple):
    """How long before and after a request the search for equal ones goes."""

    back_ms: int
    ahead_ms: int


NEAR = Reach(2 * WINDOW_MS, WINDOW_MS)
"""The public RPC gives the logs of this time in one answer."""
FAR = Reach(240_000, 150_000)
"""For a series of equal requests, which can only be read from its start to its end."""


class Ambiguous(Exception):
    """The records can be matched to the requests in more than one way."""


@dataclass(frozen=True)
class Trail(Generic[T]):
    """One kind of record. A request and the record that it leaves have equal terms, and others have None."""

    name: Hashable
    records: Callable[[int, int], Iterable[T]]
    """Oldest first, and at least those between two times."""
    time_of: Callable[[T], int]
    terms_shown: Callable[[T], Hashable]
    terms_asked: Callable[[Subject], Hashable]
    hash_of: Callable[[T], str] | None = None
    """For records that a signed action leaves too, with no nonce to tell it by."""


class _Rival(NamedTuple):
    claim: Claim
    request: Request | None
    """None for an action that was signed for the API."""


class _Reading(NamedTuple, Generic[T]):
    records: dict[tuple[int, int], T | Unmatched]
    """By the position of each equal request of the transaction."""
    is_cut: bool
    """Whether the series of equal requests may go on beyond the reach."""


@dataclass(frozen=True)
class Search:
    ctx: Context
    sources: Sources
    request: Request
    effect: Effect
    """The request in words, with nothing known of it yet."""

    @property
    def user(self) -> str:
        return self.request.user

    @property
    def time_ms(self) -> int:
        """The start of the block's second. Core acts at some moment in it, or later."""
        return requests.times_ms(self.sources, [self.request])[0]

    @property
    def is_delayed(self) -> bool:
        subject = self.request.subject
        return isinstance(subject, Action) and subject.id in self.ctx.rules.delayed_actions

    @property
    def span_ms(self) -> int:
        is_prompt = isinstance(self.request.subject, Action) and not self.is_delayed
        return PROMPT_WINDOW_MS if is_prompt else WINDOW_MS

    @property
    def is_due(self) -> bool:
        """Whether Core's delay is over. Before that, an equal record is likelier that of a signed action."""
        return not self.is_delayed or self.sources.has_passed(self.time_ms, self.ctx.rules.action_delay_ms)

    @property
    def is_overdue(self) -> bool:
        return self.sources.has_passed(self.time_ms, WINDOW_MS)

    def found(self, status: Status, reason: str, *evidence: object, today: bool = False) -> Effect:
        return replace(self.effect, status=status, reason=reason, evidence=evidence, from_current_state=today)

    def in_ledger(
        self,
        name: Hashable,
        terms_shown: Callable[[LedgerUpdate], Hashable],
        terms_asked: Callable[[Subject], Hashable],
        user: str | None = None,
        *,
        has_nonce: bool = True,
    ) -> LedgerUpdate | None:
        def records(start_ms: int, end_ms: int) -> list[LedgerUpdate]:
            return ledger_of(self.sources, user or self.user, start_ms, end_ms)

        hash_of = None if has_nonce else attrgetter("hash")
        trail = Trail((name, user), records, lambda row: row.time, terms_shown, terms_asked, hash_of)
        return self.sources.until_found(("entry", self.request.position), lambda: self.pick(trail))

    def is_signed(self, record_hash: str) -> bool:
        return signed.has_left(self.sources, self.request, record_hash)

    def period(self, reach: Reach = NEAR) -> tuple[int, int]:
        return max(self.time_ms - reach.back_ms, 0), self.time_ms + reach.ahead_ms

    def neighbours(self, record_ms: int, reach: Reach = NEAR) -> list[Request]:
        """The user's requests of this sort in order, with all that were made before a record of that time."""
        return requests.like(self.sources, self.request, *reach, record_ms)

    def pick(self, trail: Trail[T]) -> T | None:
        """The record that is this request's own in every reading. Raises `Ambiguous` if they differ."""
        if (terms := trail.terms_asked(self.request.subject)) is None:
            return None
        for reach in (NEAR, FAR):
            key = trail.name, self.user, terms, reach
            reading = self.sources.once(key, partial(self._read, trail, terms, reach))
            record = reading.records.get(self.request.position, Unmatched.ABSENT)
            if record is not Unmatched.AMBIGUOUS:
                return None if isinstance(record, Unmatched) else record
            if not reading.is_cut:
                break
        raise Ambiguous

    def _read(self, trail: Trail[T], terms: Hashable, reach: Reach) -> _Reading[T]:
        """Match all the equal requests at once, since a transaction may hold hundreds."""
        span_ms, (start_ms, end_ms) = self.span_ms, self.period(reach)
        # A record is left out if a request from before the reach could have caused it.
        usable = range(start_ms + span_ms, self.time_ms + span_ms if reach is NEAR else end_ms)
        records = self._records(trail, terms, reach, usable)
        signed_ms = self._take_signed(trail, records)
        if not any(0 <= mark.time_ms - self.time_ms < span_ms for mark in records):
            return _Reading({}, is_cut=False)
        rivals = self._rivals(trail, terms, reach, max(records).time_ms)
        for time_ms in signed_ms:  # a signed action whose record is known claims no other
            own = (one for one in rivals if not one.request and 0 <= time_ms - one.claim.time_ms < span_ms)
            if answered := next(own, None):
                rivals.remove(answered)
        rivals = [rival for rival in rivals if not self._take_settled(rival.request, records, usable)]
        marks, found = list(records), {}
        outcomes = match([rival.claim for rival in rivals], [mark.time_ms for mark in marks], span_ms)
        for (_, request), outcome in zip(rivals, outcomes, strict=True):
            if request and request.tx_hash == self.request.tx_hash:
                found[request.position] = (
                    outcome if isinstance(outcome, Unmatched) else records[marks[outcome]]
                )
                if not isinstance(outcome, Unmatched):
                    self.ctx.memory.answers[request.id] = marks[outcome]
        first_ms, last_ms = rivals[0].claim.time_ms, rivals[-1].claim.time_ms
        goes_on = last_ms > self.time_ms and self.sources.has_passed(self.time_ms, span_ms)
        return _Reading(found, is_cut=first_ms < usable.start or goes_on)

    def _records(self, trail: Trail[T], terms: Hashable, reach: Reach, usable: range) -> dict[Mark, T]:
        """Oldest first."""
        by_terms = self.sources.once(
            (trail.name, self.user, reach), lambda: _by(trail.terms_shown, trail.records(*self.period(reach)))
        )
        by_time = _by(trail.time_of, by_terms[terms])
        return {
            Mark(time_ms, place): record
            for time_ms in sorted(time_ms for time_ms in by_time if time_ms in usable)
            for place, record in enumerate(by_time[time_ms])
        }

    def _rivals(self, trail: Trail[T], terms: Hashable, reach: Reach, record_ms: int) -> list[_Rival]:
        """The equal requests in order, this one among them."""
        around = self.neighbours(record_ms, reach)
        logged = self.sources.once(
            (trail.name, self.user, reach, len(around)),
            lambda: _by(lambda pair: trail.terms_asked(pair[0].subject), _with_runs(around)),
        )[terms]
        times_ms = requests.times_ms(self.sources, [request for request, _ in logged])
        rivals = [
            _Rival(Claim(ms, run), request) for ms, (request, run) in zip(times_ms, logged, strict=True)
        ]
        for number, (time_ms, action) in enumerate(signed.since(self.ctx, self.user, self.time_ms), 1):
            if trail.terms_asked(action) != terms:
                continue
            # A signed order overtakes a delayed one, and their records need not say the same.
            if isinstance(action, LimitOrder) and time_ms <= record_ms:
                raise Ambiguous
            rivals.append(_Rival(Claim(time_ms, -number), None))
        return sorted(rivals, key=lambda rival: rival.claim.time_ms)

    def _take_signed(self, trail: Trail[T], records: dict[Mark, T]) -> list[int]:
        """Take out the records that signed actions have left, and return their times."""
        hash_of = trail.hash_of
        marks = [mark for mark, record in records.items() if hash_of and self.is_signed(hash_of(record))]
        for mark in marks:
            del records[mark]
        return [mark.time_ms for mark in marks]

    def _take_settled(self, request: Request | None, records: dict[Mark, T], usable: range) -> bool:
        """Take out the record that this client has found for another transaction, if there is one.

        So a client that has followed a long series need not read it again from its start.
        """
        if request is None or request.tx_hash == self.request.tx_hash:
            return False
        mark = self.ctx.memory.answers.get(request.id)
        return mark is not None and (mark.time_ms not in usable or records.pop(mark, None) is not None)


def ledger_of(sources: Sources, user: str, start_ms: int, end_ms: int | None = None) -> list[LedgerUpdate]:
    """If one millisecond holds more rows than a page, the rest of them is missing, and `sources` notes it."""

    def ask(user: str, start_ms: int, end_ms: int | None) -> list[LedgerUpdate]:
        try:
            return sources.ctx.info.user_non_funding_ledger_updates(user, start_ms, end_ms)
        except NetworkError as cut:
            if "rows" not in cut.facts:
                raise
            sources.has_missed_rows = True
            return [*cut.rows, *(ask(user, cut.time + 1, end_ms) if cut.time != end_ms else ())]

    return sources.info(queries.UserNonFundingLedgerUpdates, ask, user, start_ms, end_ms)


def asked(raw: int) -> int:
    """An amount as a term. Those that are too large for the API to show exactly all count as equal."""
    return min(raw, _EXACT_UNITS)


def shown(amount: Decimal, decimals: int) -> int:
    """The same term, from an amount that the API shows."""
    with units.exact():
        return asked(round(amount.scaleb(decimals)))


def _by(key: Callable[[T], K], items: Iterable[T]) -> dict[K, list[T]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return groups


def _with_runs(in_order: Sequence[Request]) -> Iterable[tuple[Request, int]]:
    run, previous = 0, None
    for request in in_order:
        run += (request.block, request.log) != previous
        previous = request.block, request.log
        yield request, run
