"""Time, as a thing that is passed in. The devnet's clock mines blocks where the system's would wait."""

import time
from collections.abc import Iterator
from typing import Protocol


class Clock(Protocol):
    def now(self) -> float:
        """Unix time in seconds."""

    def sleep(self, seconds: float) -> None: ...


class SystemClock:
    def now(self) -> float:
        return time.time()

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)


def attempts(clock: Clock, timeout: float, *, first: float = 0.25, longest: float = 4) -> Iterator[None]:
    """Yield at once, then after ever longer pauses, and a last time when `timeout` seconds have passed."""
    deadline = clock.now() + timeout
    pause = first
    yield
    while (left := deadline - clock.now()) > 0:
        clock.sleep(min(pause, left))
        pause = min(pause * 1.5, longest)
        yield
