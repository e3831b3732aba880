"""The two ways to run operations under asyncio: over HTTP, and against a devnet in this process."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import aiohttp

from hlevm.api.steps import AsyncDriver, BlockingDriver, Effect, Sleep, Wait
from hlevm.api.transport import HttpTransport, Transport
from hlevm.clock import Clock
from hlevm.errors import NetworkError
from hlevm.posting import JSON_HEADERS
from hlevm.protocol.api.limits import POSTS_IN_FLIGHT
from hlevm.retry import no_answer

R = TypeVar("R")


class HttpDriver(AsyncDriver):
    def __init__(self, url: str, timeout: float) -> None:
        self._url = url
        self._timeout = aiohttp.ClientTimeout(total=timeout)
        self._session: aiohttp.ClientSession | None = None
        # One worker, so that a burst of calls fetches the markets once and takes its nonces in order.
        self._worker = ThreadPoolExecutor(1, "hlevm")
        self._waiters = ThreadPoolExecutor(POSTS_IN_FLIGHT, "hlevm-wait")

    async def perform(self, effect: Effect) -> object:
        if isinstance(effect, Sleep):
            await asyncio.sleep(effect.seconds)
            return None
        if isinstance(effect, Wait):
            return await self.wait_for(effect.work)
        self._session = self._session or aiohttp.ClientSession(
            headers=JSON_HEADERS, timeout=self._timeout, trust_env=True
        )
        try:
            url = f"{self._url}/{effect.path}"
            async with self._session.post(url, data=effect.body, allow_redirects=False) as response:
                return response.status, await response.read()
        except (aiohttp.ClientError, TimeoutError) as error:
            connected = not isinstance(error, aiohttp.ClientConnectorError)
            raise no_answer(self._url, error, connected=connected) from error

    async def compute(self, work: Callable[[], R]) -> R:
        return await _on(self._worker, work)

    async def wait_for(self, work: Callable[[], R]) -> R:
        return await _on(self._waiters, work)

    async def close(self) -> None:
        self._worker.shutdown(wait=False)
        self._waiters.shutdown(wait=False)
        if self._session:
            await self._session.close()


def _on(pool: ThreadPoolExecutor, work: Callable[[], R]) -> "asyncio.Future[R]":
    try:
        return asyncio.wrap_future(pool.submit(work))
    except RuntimeError:
        raise NetworkError("The client is closed.", "Use it inside its `async with` block.") from None


class InlineDriver(AsyncDriver):
    """For the devnet, which never really waits and must stay on one thread."""

    def __init__(self, blocking: BlockingDriver) -> None:
        self._blocking = blocking

    async def perform(self, effect: Effect) -> object:
        await asyncio.sleep(0)
        return self._blocking.perform(effect)

    async def compute(self, work: Callable[[], R]) -> R:
        return work()

    async def wait_for(self, work: Callable[[], R]) -> R:
        return work()

    async def close(self) -> None:
        pass


def for_transport(transport: Transport, clock: Clock) -> AsyncDriver:
    if isinstance(transport, HttpTransport):
        return HttpDriver(transport.url, transport.timeout)
    return InlineDriver(BlockingDriver(transport, clock))
