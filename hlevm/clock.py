"""Time, as a thing that is passed in. The devnet's clock mines blocks where the system's would wait."""

import time
from collections.abc import Iterator
from decimal import Decimal
from typing import Protocol

from hlevm.errors import InvalidInput


class Clock(Protocol):
    def now(self) -> float:
        """Unix time in seconds."""

    def sleep(self, seconds: float) -> None: ...


class SystemClock:
    def now(self) -> float:
        return time.time()

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)


def seconds(timeout: object) -> float:
    """A caller's timeout. Read it before sending: once funds have moved it is too late to refuse."""
    if isinstance(timeout, int | float | Decimal) and float(timeout) >= 0:
        return float(timeout)
    raise InvalidInput(f"The timeout must be a number of seconds, not {timeout!r}.")


def attempts(clock: Clock, timeout: float, *, first: float = 0.25, longest: float = 4) -> Iterator[None]:
    """Yield at once, then after ever longer pauses, and a last time when `timeout` seconds have passed."""
    deadline = clock.now() + timeout
    pause = first
    yield
    while (left := deadline - clock.now()) > 0:
        clock.sleep(min(pause, left))
        pause = min(pause * 1.5, longest)
        yield
