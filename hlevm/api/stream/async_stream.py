"""The stream for asyncio. It is the same stream, read without blocking the event loop."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, Generic, Self, TypeVar, overload

from hlevm.api.exchange import AsyncExchange
from hlevm.api.info import AsyncInfo
from hlevm.api.session import Session
from hlevm.api.steps import AsyncDriver, Effect, Post
from hlevm.api.stream import BUFFER, Feed, Gap, Overflow, Stream
from hlevm.errors import HlevmError
from hlevm.protocol.api.subscriptions import Subscription

E = TypeVar("E")
R = TypeVar("R")

DEVNET_POLL_SECONDS = 0.01


class AsyncFeed(Generic[E]):
    """An asynchronous iterator over a subscription's messages, and over notices of any that are missing."""

    def __init__(self, feed: Feed[E], driver: AsyncDriver, *, has_thread: bool) -> None:
        self.subscription = feed.subscription
        self._feed = feed
        self._driver = driver
        self._has_thread = has_thread
        self._changed = asyncio.Event()
        feed.on_change = partial(self._wake, asyncio.get_running_loop())

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> E | Gap | Overflow:
        if (message := await self.next()) is None:
            raise StopAsyncIteration
        return message

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()

    async def next(self, timeout: float | None = None) -> E | Gap | Overflow | None:
        """The next message, or None if `timeout` seconds pass or the feed has ended."""
        if timeout is not None and not self._has_thread:
            await asyncio.sleep(0)
            return self._feed.next(timeout)  # the devnet's time, which takes none of ours
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout):
                return await self._next()
        return None

    async def close(self) -> None:
        """Unsubscribe. What has arrived can still be read."""
        if not self._feed.ended:
            await self._driver.wait_for(self._feed.close)

    async def _next(self) -> E | Gap | Overflow | None:
        while True:
            self._changed.clear()
            had_ended = self._feed.ended
            if (message := self._feed.next(0)) is not None or had_ended:
                return message
            await (self._changed.wait() if self._has_thread else asyncio.sleep(DEVNET_POLL_SECONDS))

    def _wake(self, loop: asyncio.AbstractEventLoop) -> None:
        with suppress(RuntimeError):  # the loop has closed, so nobody is waiting
            loop.call_soon_threadsafe(self._changed.set)


class AsyncStream:
    """One WebSocket, opened when it is first needed. `info` and `exchange` send their requests over it."""

    def __init__(self, stream: Stream, session: Session, driver: AsyncDriver) -> None:
        self._stream = stream
        self._driver = _OverSocket(stream, driver)
        self.info = AsyncInfo(session, self._driver, weighed=False)
        self.exchange = AsyncExchange(session, self._driver, weighed=False)

    @property
    def connected(self) -> bool:
        return self._stream.connected

    @overload
    async def subscribe(self, subscription: Subscription[E], /, *, buffer: int = BUFFER) -> AsyncFeed[E]: ...
    @overload
    async def subscribe(
        self, subscription: str, /, *, buffer: int = BUFFER, **fields: Any
    ) -> AsyncFeed[Any]: ...
    async def subscribe(self, subscription: Any, /, **options: Any) -> AsyncFeed[Any]:
        """As `Stream.subscribe`."""
        return await self._feed(partial(self._stream.subscribe, subscription, **options))

    async def raw(self, type: str, /, *, buffer: int = BUFFER, **fields: Any) -> AsyncFeed[Any]:
        """As `Stream.raw`."""
        return await self._feed(partial(self._stream.raw, type, buffer=buffer, **fields))

    async def _feed(self, subscribe: Callable[[], Feed[Any]]) -> AsyncFeed[Any]:
        subscribing = asyncio.ensure_future(self._driver.wait_for(subscribe))
        try:
            feed = await asyncio.shield(subscribing)
        except asyncio.CancelledError:
            with suppress(HlevmError):  # its thread goes on, and no one else could close its feed
                await self._driver.wait_for((await subscribing).close)
            raise
        return AsyncFeed(feed, self._driver, has_thread=self._stream.router.link.has_thread)

    async def close(self) -> None:
        await self._driver.close()


class _OverSocket(AsyncDriver):
    def __init__(self, stream: Stream, driver: AsyncDriver) -> None:
        self._stream = stream
        self._driver = driver

    async def perform(self, effect: Effect) -> object:
        if isinstance(effect, Post):
            return await self.wait_for(partial(self._stream.router.post, *effect))
        return await self._driver.perform(effect)

    async def compute(self, work: Callable[[], R]) -> R:
        return await self._driver.compute(work)

    async def wait_for(self, work: Callable[[], R]) -> R:
        return await self._driver.wait_for(work)

    async def close(self) -> None:
        await self.wait_for(self._stream.close)
