"""Reading the largest holders file from a workbook, and refusing a larger one."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import xlsxwriter

from benchmarks.archive import RSS_UNIT
from benchmarks.measure import Row

HOLDERS = 250_000
GIB_IN_MIB = 1024

_READ = """
import resource, sys, time
from pathlib import Path
from hlevm.flows.launch import file
from hlevm.flows.launch.faults import Faults

start = time.process_time()
holdings = file.read(Path(sys.argv[1]), Faults()).holdings
print(len(holdings), time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def write(folder: Path, count: int) -> Path:
    """As Excel saves it, with the texts in a table of their own."""
    with xlsxwriter.Workbook(folder / "holders.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["address", "amount"])
        for number in range(1, count + 1):
            sheet.write_row(number, 0, [f"0x{number * 7**50:040x}", number / 8])
    (folder / "kite.toml").write_text('token.name = "KITE"\ngenesis.file = "holders.xlsx"')
    return folder / "kite.toml"


def read(count: int) -> tuple[float, float, float]:
    """The holders that were read, the CPU seconds, and the peak MiB of a new process."""
    with tempfile.TemporaryDirectory() as folder:
        # The workbook is written by a process of its own too, since a child starts with its parent's peak.
        subprocess.run([sys.executable, "-m", __name__, folder, str(count)], check=True)
        printed = subprocess.check_output([sys.executable, "-c", _READ, Path(folder) / "kite.toml"])
    found, seconds, peak = map(float, printed.split())
    return found, seconds, peak * RSS_UNIT / 2**20


def rows() -> Iterator[Row]:
    (found, reading, peak), (too_many, refusing, _) = read(HOLDERS), read(HOLDERS + 1000)
    assert (found, too_many) == (HOLDERS, 0)
    yield Row("Read 250,000 holders from xlsx", "a limit of 1 GiB", peak, GIB_IN_MIB, unit="peak MiB")
    yield Row("Refuse a workbook of 251,000", "reading 250,000", 1000 * refusing, 1000 * reading, most=0.2)


if __name__ == "__main__":
    write(Path(sys.argv[1]), int(sys.argv[2]))
