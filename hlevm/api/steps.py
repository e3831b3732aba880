"""One method, two forms. An operation is a generator that yields what it waits for, and a driver runs it.

The blocking driver waits in place and the asynchronous one awaits, so the logic is written once.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Coroutine, Generator
from contextlib import closing
from functools import partial, wraps
from types import MethodType
from typing import Any, Concatenate, Generic, NamedTuple, ParamSpec, Self, TypeVar, overload

from hlevm.api.transport import Path, Poster
from hlevm.arguments import checked
from hlevm.clock import Clock
from hlevm.errors import NetworkError

P = ParamSpec("P")
R = TypeVar("R")


class Post(NamedTuple):
    """The generator is resumed with the status and the body, or with a `NetworkError` raised in it."""

    path: Path
    body: bytes


class Sleep(NamedTuple):
    seconds: float


class Wait(NamedTuple):
    """Work that blocks for long, and so must not hold up other operations."""

    work: Callable[[], object]


Effect = Post | Sleep | Wait
Steps = Generator[Effect, Any, R]


class Done(NamedTuple):
    result: Any


def _advance(steps: Steps[Any], outcome: object) -> Effect | Done:
    """Resume a generator with the outcome of what it last yielded."""
    try:
        return steps.throw(outcome) if isinstance(outcome, NetworkError) else steps.send(outcome)
    except StopIteration as stop:
        return Done(stop.value)


class BlockingDriver:
    def __init__(self, poster: Poster, clock: Clock) -> None:
        self._poster = poster
        self._clock = clock

    def run(self, steps: Steps[Any]) -> Any:
        outcome: object = None
        with closing(steps):  # so that a deadline inside it ends with it
            while not isinstance(effect := _advance(steps, outcome), Done):
                try:
                    outcome = self.perform(effect)
                except NetworkError as error:
                    outcome = error
        return effect.result

    def perform(self, effect: Effect) -> object:
        if isinstance(effect, Post):
            return self._poster.post(*effect)
        if isinstance(effect, Wait):
            return effect.work()
        self._clock.sleep(effect.seconds)
        return None


class AsyncDriver(ABC):
    async def run(self, steps: Steps[Any]) -> Any:
        outcome: object = None
        while not isinstance(effect := await self.compute(partial(_advance, steps, outcome)), Done):
            try:
                outcome = await self.perform(effect)
            except NetworkError as error:
                outcome = error
        return effect.result

    @abstractmethod
    async def perform(self, effect: Effect) -> object: ...

    @abstractmethod
    async def compute(self, work: Callable[[], R]) -> R:
        """Do work that may block, such as taking the nonce lock or fetching the list of markets."""

    @abstractmethod
    async def wait_for(self, work: Callable[[], R]) -> R:
        """Do work that blocks until the server answers, without holding up other operations."""

    @abstractmethod
    async def close(self) -> None: ...


class Blocking:
    """Marks a class whose operations return their results."""


class Awaiting:
    """Marks a class whose operations are awaited."""


class Operation(Generic[P, R]):
    """A generator method that is a plain method of a `Blocking` object and a coroutine of any other."""

    def __init__(self, steps: Callable[Concatenate[Any, P], Steps[R]]) -> None:
        steps = checked(steps)

        def begin(owner: Any, /, *args: P.args, **kwargs: P.kwargs) -> Steps[R]:
            # Even a method that only returns steps may block first, so the driver must be what calls it.
            return (yield from steps(owner, *args, **kwargs))

        @wraps(steps)
        def blocking(owner: Any, /, *args: P.args, **kwargs: P.kwargs) -> Any:
            return owner._driver.run(begin(owner, *args, **kwargs))

        @wraps(steps)
        async def awaiting(owner: Any, /, *args: P.args, **kwargs: P.kwargs) -> Any:
            return await owner._driver.run(begin(owner, *args, **kwargs))

        self.__doc__ = steps.__doc__
        self._blocking, self._awaiting = blocking, awaiting

    @overload
    def __get__(self, owner: None, kind: type | None = None) -> Self: ...
    @overload
    def __get__(self, owner: Blocking, kind: type | None = None) -> Callable[P, R]: ...
    @overload
    def __get__(self, owner: Awaiting, kind: type | None = None) -> Callable[P, Coroutine[Any, Any, R]]: ...
    def __get__(self, owner: object, kind: type | None = None) -> Any:
        if owner is None:
            return self
        return MethodType(self._awaiting if isinstance(owner, Awaiting) else self._blocking, owner)


def operation(steps: Callable[Concatenate[Any, P], Steps[R]]) -> Operation[P, R]:
    return Operation(steps)
