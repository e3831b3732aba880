"""Starting up in a new process, against importing web3."""

import resource
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.measure import Row, best_ms

PEER = [sys.executable, "-c", "import web3"]
COMMANDS = {
    "`hlevm --help`": [str(Path(sys.executable).with_name("hlevm")), "--help"],
    "`import hlevm`": [sys.executable, "-c", "import hlevm"],
}


def cpu_seconds(command: list[str]) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime - before.ru_utime + after.ru_stime - before.ru_stime


def rows() -> Iterator[Row]:
    for work, command in COMMANDS.items():
        costs = best_ms(partial(cpu_seconds, command), partial(cpu_seconds, PEER), rounds=5)
        yield Row(work, "`import web3`", *costs, most=0.25)
