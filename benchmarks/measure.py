"""Timing two jobs side by side, and the row of the table that comes of it."""

import re
import subprocess
import sys
import time
import timeit
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]

Round = Callable[[], float]
"""Does a job some number of times, and gives the seconds that one took."""


@dataclass(frozen=True)
class Row:
    """The ratio is hlevm's cost divided by the peer's, and the target is that it be at most `most`."""

    work: str
    peer: str
    our_cost: float
    peer_cost: float
    most: float = 1
    unit: str = "ms"

    @property
    def ratio(self) -> float:
        return self.our_cost / self.peer_cost

    @property
    def is_met(self) -> bool:
        return self.ratio <= self.most

    def cells(self) -> list[str]:
        figures = (self.our_cost, self.peer_cost, self.ratio, self.most)
        shown = (f"{figure:.3g}" if figure < 100 else f"{figure:.0f}" for figure in figures)
        return [self.work, self.peer, self.unit, *shown, "yes" if self.is_met else "NO"]


HEADINGS = ["Work", "Peer", "Unit", "hlevm", "Peer's", "hlevm ÷ peer", "At most", "Met"]


def round_of(calls: int, job: Callable[[], object]) -> Round:
    """In CPU time, which other processes disturb less than they do the clock."""
    return lambda: timeit.timeit(job, timer=time.process_time, number=calls) / calls


def best_ms(ours: Round, peer: Round, rounds: int = 15) -> tuple[float, float]:
    """The two take turns, so that both meet the same load."""
    our_rounds, peer_rounds = zip(*((ours(), peer()) for _ in range(rounds)), strict=True)
    return 1000 * min(our_rounds), 1000 * min(peer_rounds)


@contextmanager
def rounds_in_process(command: Sequence[str | Path], calls: int, **options: Any) -> Iterator[Round]:
    """Of a program that answers each count that it reads with the seconds that one call took."""
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, **options) as worker:

        def seconds() -> float:
            print(calls, file=worker.stdin, flush=True)
            return float(worker.stdout.readline() or sys.exit(f"{' '.join(map(str, command))} stopped."))

        yield seconds


def write_examples(page: str, project: Path, more: Mapping[str, str] = {}) -> None:
    """The files that a page of the docs shows, and `more`."""
    shown = re.findall(r'```\w+ title="(.+?)"\n(.*?)```', (ROOT / "docs" / page).read_text(), re.DOTALL)
    for name, text in [*shown, *more.items()]:
        (project / name).parent.mkdir(parents=True, exist_ok=True)
        (project / name).write_text(text)
