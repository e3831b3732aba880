"""The first test of docs/contracts.md, beside release 1, which is taken from git's history."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import ROOT, Row, best_ms, rounds_in_process, write_examples

RELEASE_1 = "f883e05"
ROUNDS = 100
WORKER = [sys.executable, Path(__file__).with_name("first_test_worker.py")]


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as old, tempfile.TemporaryDirectory() as project:
        archive = subprocess.check_output(["git", "archive", RELEASE_1, "hlevm", "contracts"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", old], input=archive, check=True)
        write_examples("contracts.md", Path(project))
        Path(project, "node_modules").symlink_to(ROOT / "node_modules")
        ours, theirs = (
            rounds_in_process(WORKER, 1, cwd=project, env={**os.environ, "PYTHONPATH": str(package)})
            for package in (ROOT, old)
        )
        with ours as now, theirs as then:
            yield Row("The first test of a contract", "release 1", *best_ms(now, then, ROUNDS), most=0.5)
