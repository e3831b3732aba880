"""The public endpoints' limits, which `--strict` applies. All clients count as one IP address."""

import math
from collections import deque
from collections.abc import Collection
from typing import Any

import msgspec

from hlevm.clock import Clock
from hlevm.devnet.api import bodies
from hlevm.errors import Refused
from hlevm.protocol.api import limits, queries
from hlevm.protocol.api.exchange import envelope
from hlevm.protocol.api.subscriptions import Subscription


class RateLimited(Refused):
    """`retry_after` is the number of seconds until the oldest request no longer counts."""


class Window:
    """A weight that may be spent in any minute."""

    def __init__(self, limit: int, clock: Clock) -> None:
        self._limit = limit
        self._clock = clock
        self._spent: deque[tuple[float, int]] = deque()

    def spend(self, weight: int = 1) -> None:
        now = self._clock.now()
        start = now - limits.WINDOW_SECONDS
        while self._spent and self._spent[0][0] <= start:
            self._spent.popleft()
        if sum(spent for _, spent in self._spent) + weight > self._limit:
            oldest = self._spent[0][0] if self._spent else now
            raise RateLimited("rate limited", retry_after=math.ceil(oldest - start))
        self.owe(weight)

    def owe(self, weight: int) -> None:
        """Count a weight that is known only once the request has been answered."""
        if weight:
            self._spent.append((self._clock.now(), weight))


class Quotas:
    def __init__(self, clock: Clock) -> None:
        self._rest = Window(limits.REST_WEIGHT, clock)
        self._rpc = Window(limits.RPC_REQUESTS, clock)
        self._new_sockets = Window(limits.NEW_SOCKETS, clock)
        self._messages = Window(limits.SOCKET_MESSAGES, clock)

    def admit_post(self, path: str, body: bytes) -> None:
        self._rest.spend(_weight(path, body))

    def count_rows(self, request: bytes, answer: bytes) -> None:
        query = queries.convert(bodies.parse(request))
        if query.rows_per_weight:
            self._rest.owe(query.weight_of_rows(msgspec.json.decode(answer)))

    def admit_rpc(self) -> None:
        """A batch counts as one request: how the public endpoint counts it is not known."""
        self._rpc.spend()

    def admit_socket(self, open_sockets: int) -> None:
        if open_sockets >= limits.SOCKETS:
            raise RateLimited(f"Cannot open more than {limits.SOCKETS} connections.", retry_after=1)
        self._new_sockets.spend()

    def admit_message(self) -> None:
        self._messages.spend()

    def admit_subscription(self, new: Subscription[Any], active: Collection[Subscription[Any]]) -> None:
        if len(active) >= limits.SUBSCRIPTIONS:
            raise Refused(f"Cannot subscribe to more than {limits.SUBSCRIPTIONS} channels.")
        users = {getattr(subscription, "user", None) for subscription in (new, *active)} - {None}
        if len(users) > limits.SUBSCRIBED_USERS:
            raise Refused(f"Cannot track more than {limits.SUBSCRIBED_USERS} total users.")


def _weight(path: str, body: bytes) -> int:
    try:
        fields = bodies.parse(body)
        return queries.convert(fields).weight if path == "info" else envelope.decode(body).action.weight
    except Refused:
        return queries.Query.weight if path == "info" else 1
