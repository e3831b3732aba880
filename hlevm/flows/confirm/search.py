"""The search for one request's record, with what it shares with the other requests of its transaction."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, NamedTuple, TypeVar, cast

from hlevm.flows.confirm import requests
from hlevm.flows.confirm.effects import Effect, Status
from hlevm.flows.confirm.matching import Claim, Unmatched, match
from hlevm.flows.confirm.requests import Request, Subject
from hlevm.flows.context import Context
from hlevm.protocol import units
from hlevm.protocol.actions import Action
from hlevm.protocol.api.ledger import LedgerUpdate

WINDOW_MS = 15_000
"""How long after its block a request can take effect. Recorded ones took under half a second."""
PROMPT_WINDOW_MS = 5_000
"""The same for an action that Core does not delay. A later record is likelier that of a signed action."""

_SECOND_MS = 1000
_FLOAT_PRECISION = Decimal("4e-16")

T = TypeVar("T")


class Ambiguous(Exception):
    """Core shows fewer records than there were equal requests, and they could be any of them."""


class Baseline(NamedTuple):
    """The EVM side of a transfer from Core, just before it was sent."""

    block: int
    balance: int
    would_fail: bool


class Sources:
    """Asks each question once for each look, however many requests need its answer."""

    def __init__(self, ctx: Context, baseline: Baseline | None = None) -> None:
        self.ctx = ctx
        self.baseline = baseline
        self._answers: dict[Hashable, Any] = {}
        self._lasting: dict[Hashable, Any] = {}

    def forget(self) -> None:
        self._answers = {}

    def once(self, key: Hashable, ask: Callable[[], T], *, lasting: bool = False) -> T:
        answers = self._lasting if lasting else self._answers
        if key not in answers:
            answers[key] = ask()
        return cast(T, answers[key])

    def head(self) -> int:
        return self.once("head", lambda: self.ctx.rpc.number("eth_blockNumber"))

    def head_ms(self) -> int:
        return self.block_ms(self.head())

    def block_ms(self, block: int) -> int:
        return _SECOND_MS * self.once(
            ("block", block), lambda: self.ctx.rpc.block_timestamp(block), lasting=True
        )

    def time_ms(self, request: Request) -> int:
        return _SECOND_MS * request.timestamp if request.timestamp else self.block_ms(request.block)


@dataclass(frozen=True)
class Search:
    sources: Sources
    request: Request
    effect: Effect
    """The request in words, with nothing known of it yet."""

    @property
    def ctx(self) -> Context:
        return self.sources.ctx

    @property
    def user(self) -> str:
        return self.request.user

    @property
    def time_ms(self) -> int:
        """The start of the block's second. Core acts at some moment in it, or later."""
        return self.sources.time_ms(self.request)

    @property
    def is_overdue(self) -> bool:
        """By the node's clock."""
        return self.sources.head_ms() >= self.time_ms + WINDOW_MS

    def found(self, status: Status, reason: str, *evidence: object, today: bool = False) -> Effect:
        return replace(self.effect, status=status, reason=reason, evidence=evidence, from_current_state=today)

    def ledger(self, user: str | None = None) -> list[LedgerUpdate]:
        # Starting early brings in the records of earlier equal requests, which then claim no others.
        query = user or self.user, max(self.time_ms - WINDOW_MS, 0), self.time_ms + WINDOW_MS
        return self.sources.once(query, lambda: self.ctx.info.user_non_funding_ledger_updates(*query))

    def neighbours(self) -> list[Request]:
        """The user's requests of this sort in the blocks around, in order and with this one."""
        log, ctx, head = self.request.log, self.ctx, self.sources.head()
        logged = self.sources.once(
            (log.address, log.topics), lambda: requests.around(ctx, self.request, head)
        )
        by_position = {request.position: request for request in (*logged, self.request)}
        return [by_position[position] for position in sorted(by_position)]

    def pick(
        self, records: Sequence[T], time_of: Callable[[T], int], fits: Callable[[Subject, T], bool]
    ) -> T | None:
        """The record that is this request's own. `fits` says whether a request would leave such a record."""
        alike = [
            record
            for record in records
            if fits(self.request.subject, record) and self._node_has_reached(time_of(record))
        ]
        if not any(0 <= time_of(record) - self.time_ms < WINDOW_MS for record in alike):
            return None
        claims = self._claims(lambda subject: any(fits(subject, record) for record in alike))
        own = claims[self.request.position]
        index = match(own, list(claims.values()), [time_of(record) for record in alike], self._spans_ms())
        if index is Unmatched.AMBIGUOUS:
            raise Ambiguous
        return None if isinstance(index, Unmatched) else alike[index]

    def _node_has_reached(self, time_ms: int) -> bool:
        """If the node lags the API, a record may be that of a later request which the node cannot show."""
        return time_ms < self.time_ms + _SECOND_MS or time_ms < self.sources.head_ms() + _SECOND_MS

    def _claims(self, is_rival: Callable[[Subject], bool]) -> dict[tuple[int, int], Claim]:
        claims, run, previous = {}, 0, None
        for request in self.neighbours():
            run += (request.block, request.log) != previous
            previous = request.block, request.log
            if is_rival(request.subject):
                claims[request.position] = Claim(self.sources.time_ms(request), request.position, run)
        return claims

    def _spans_ms(self) -> tuple[int, int]:
        """First the time in which Core normally acts, then the whole window."""
        subject, rules = self.request.subject, self.ctx.rules
        if not isinstance(subject, Action):
            return _SECOND_MS, WINDOW_MS
        if subject.id in rules.delayed_actions:
            return _SECOND_MS + rules.action_delay_ms, WINDOW_MS
        return _SECOND_MS, PROMPT_WINDOW_MS


def is_amount(shown: Decimal, raw: int, decimals: int) -> bool:
    """Whether the API's amount is this one. Large amounts come with the noise of a float."""
    exact = units.from_wire(raw, decimals)
    with units.exact():
        return abs(shown - exact) <= exact * _FLOAT_PRECISION
