"""One WebSocket connection, as text in and text out."""

from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from typing import Any

import msgspec

from hlevm.core.state import Core
from hlevm.devnet.api import bodies, feeds
from hlevm.errors import DecodeError, InvalidInput, NetworkError, NotModelled, Refused, UnknownName
from hlevm.protocol import units
from hlevm.protocol.api import limits, record, subscriptions
from hlevm.protocol.api.subscriptions import Subscription

Post = Callable[[str, bytes], tuple[int, bytes]]

_PATHS = {"info": "info", "action": "exchange"}
_MAX_ECHO = 10_000


class Session:
    """`admit` sees each new subscription, and may refuse it."""

    def __init__(
        self, core: Core, post: Post, admit: Callable[[Subscription[Any]], None] = lambda _: None
    ) -> None:
        self._core = core
        self._post = post
        self._admit = admit
        self._version = core.store.version
        self.feeds: dict[Subscription[Any], feeds.Feed] = {}

    def handle(self, text: str) -> list[str]:
        """The replies to a message from the client."""
        try:
            with units.exact():
                return self._handle(bodies.parse(text))
        except DecodeError:
            return [error(f"Error parsing JSON into valid websocket request: {text[:_MAX_ECHO]}")]
        except (Refused, NetworkError) as failure:
            return [error(failure.reason)]

    def updates(self) -> list[str]:
        """What the subscriptions have to tell since they were last asked."""
        if self._version == self._core.store.version:
            return []
        self._version = self._core.store.version
        frames = []
        for subscription, feed in self.feeds.items():
            # A revert can take a market away, and a fork's upstream can be down.
            with units.exact(), suppress(UnknownName, NetworkError):
                frames += _due(subscription, feed)
        return frames

    def _handle(self, request: Any) -> list[str]:
        match request:
            case {"method": "ping"}:
                return ['{"channel":"pong"}']
            case {"method": "subscribe", "subscription": fields}:
                snapshots = self._subscribe(fields)
                return [_frame("subscriptionResponse", request), *snapshots]
            case {"method": "unsubscribe", "subscription": fields}:
                if self.feeds.pop(_subscription(fields), None) is None:
                    raise Refused(f"Already unsubscribed: {_echo(fields)}")
                return [_frame("subscriptionResponse", request)]
            case {"method": "post", "id": int(number), "request": {"type": "info" | "action", "payload": _}}:
                return [_frame("post", {"id": number, "response": self._answer(request["request"])})]
        raise DecodeError("The message is not a ping, a post, or about a subscription.")

    def _subscribe(self, fields: object) -> list[str]:
        subscription = _subscription(fields)
        if subscription in self.feeds:
            raise Refused(f"Already subscribed: {_echo(fields)}")
        if len(self.feeds) >= limits.SUBSCRIPTIONS:
            raise Refused(f"Cannot subscribe to more than {limits.SUBSCRIPTIONS} channels.")
        self._admit(subscription)
        try:
            feed = feeds.start(self._core, subscription)
            snapshots = _due(subscription, feed)
        except InvalidInput:
            raise Refused(f"Invalid subscription {_echo(fields)}") from None
        self.feeds[subscription] = feed
        return snapshots

    def _answer(self, request: dict[str, Any]) -> dict[str, Any]:
        kind, payload = request["type"], request["payload"]
        try:
            status, body = self._post(_PATHS[kind], msgspec.json.encode(payload))
        except NetworkError as failure:
            status, body = HTTPStatus.BAD_GATEWAY, str(failure).encode()
        if status != HTTPStatus.OK:
            return {"type": "error", "payload": f"{status} {HTTPStatus(status).phrase}: {body.decode()}"}
        answer = msgspec.Raw(body)
        return {
            "type": kind,
            "payload": {"type": payload["type"], "data": answer} if kind == "info" else answer,
        }


def error(text: str) -> str:
    return _frame("error", text)


def _subscription(fields: object) -> Subscription[Any]:
    try:
        return subscriptions.convert(fields)
    except NotModelled:
        raise Refused(f"Invalid subscription, not modelled by the devnet: {_echo(fields)}") from None


def _due(subscription: Subscription[Any], feed: feeds.Feed) -> list[str]:
    return [_frame(subscription.channel, msgspec.Raw(subscription.encode(data))) for data in feed()]


def _frame(channel: str, data: object) -> str:
    return record.encode({"channel": channel, "data": data}).decode()


def _echo(fields: object) -> str:
    """Clients tell which request an error is about by the JSON in its text."""
    return msgspec.json.encode(fields).decode()[:_MAX_ECHO]
