"""Peak memory of `hlevm archive export` at 100,000 blocks, against itself at 10,000.

The blocks are made up, each with one signed transaction and one transfer to Core, and lie in the layout of
the buckets. The figure is the peak resident size of the export's largest process.
"""

import json
import multiprocessing
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import Row

SIZES = (100_000, 10_000)
WORKERS = 2

RSS_UNIT = 1 if sys.platform == "darwin" else 1024


def write_blocks(source: Path) -> None:
    from tests.support import raw_blocks

    raw_blocks.write_bucket(source, range(1, max(SIZES) + 1))


def peak_bytes(source: Path, out: Path, blocks: int) -> int:
    hlevm = [sys.executable, "-c", "import hlevm.cli; hlevm.cli.main()"]
    options = ["--to", str(blocks), "--workers", str(WORKERS), "--json"]
    with subprocess.Popen(
        [*hlevm, "archive", "export", source, out, *options], stdout=subprocess.PIPE
    ) as export:
        report = json.load(export.stdout)
        _, _, usage = os.wait4(export.pid, 0)
    if report["written"] != blocks:
        sys.exit(f"The export wrote {report['written']} of {blocks} blocks.")
    return usage.ru_maxrss * RSS_UNIT


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, "blocks")
        # A child starts with its parent's peak, so this process must stay small.
        writer = multiprocessing.Process(target=write_blocks, args=[source])
        writer.start()
        writer.join()
        peaks = [peak_bytes(source, Path(scratch, str(blocks)), blocks) / 2**20 for blocks in SIZES]
    yield Row("Export 100,000 blocks", "hlevm with 10,000", *peaks, most=1.2, unit="peak MiB")
