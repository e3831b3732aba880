"""Timing two jobs side by side, and the row of the table that comes of it."""

import time
import timeit
from collections.abc import Callable
from dataclasses import dataclass

Round = Callable[[], float]
"""Does a job some number of times, and gives the seconds that one took."""


@dataclass(frozen=True)
class Row:
    """The target is to cost `less` times less than the peer, or else at most `most` times as much."""

    work: str
    peer: str
    our_cost: float
    peer_cost: float
    less: float | None = None
    most: float = 1
    unit: str = "ms"

    @property
    def is_met(self) -> bool:
        return self.our_cost * (self.less or 1) <= self.peer_cost * self.most

    def cells(self) -> list[str]:
        if self.less:
            ratio, target = f"{self.peer_cost / self.our_cost:.1f}x less", f"{self.less}x less"
        else:
            ratio, target = f"{self.our_cost / self.peer_cost:.2f}x", f"at most {self.most}x"
        ours, theirs = (
            f"{cost:.3g}" if cost < 100 else f"{cost:.0f}" for cost in (self.our_cost, self.peer_cost)
        )
        return [self.work, self.peer, self.unit, ours, theirs, ratio, target, "yes" if self.is_met else "NO"]


HEADINGS = ["Work", "Peer", "Unit", "hlevm", "Peer's", "Ratio", "Target", "Met"]


def round_of(calls: int, job: Callable[[], object]) -> Round:
    """In CPU time, which other processes disturb less than they do the clock."""
    return lambda: timeit.timeit(job, timer=time.process_time, number=calls) / calls


def best_ms(ours: Round, peer: Round, rounds: int = 15) -> tuple[float, float]:
    """The two take turns, so that both meet the same load."""
    our_rounds, peer_rounds = zip(*((ours(), peer()) for _ in range(rounds)), strict=True)
    return 1000 * min(our_rounds), 1000 * min(peer_rounds)
