"""What mypy sees of the API, where each method is written once and has two forms."""

import subprocess
import sys
from pathlib import Path

import pytest

pytest.importorskip("mypy")

ROOT = Path(__file__).parents[2]


def test_mypy_sees_the_signatures_of_both_forms():
    # Installed packages would take ten times as long to read. A type lost with them fails its assert_type.
    options = ["--no-site-packages", "--ignore-missing-imports", "--follow-imports=silent"]
    command = [sys.executable, "-m", "mypy", *options, "--cache-dir=/dev/null", "tests/api/typed_use.py"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
