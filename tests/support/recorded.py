"""Real network data that others recorded. HLEVM_RECORDED names its folder; without it these tests skip."""

import json
import os
from pathlib import Path

import pytest

ROOT = Path(os.environ["HLEVM_RECORDED"]) if os.environ.get("HLEVM_RECORDED") else None
SKIP_REASON = "HLEVM_RECORDED does not name a folder of recorded network data"


def path(name):
    if ROOT is None:
        pytest.skip(SKIP_REASON)
    return ROOT / name


def load(name):
    return json.loads(path(name).read_text())


def rows(name):
    return [json.loads(line) for line in path(name).read_text().splitlines() if line.strip()]


def each_row(name):
    """Parameters for a test: the rows of a JSON lines file."""
    return _required(rows(name)) if ROOT else _skipped()


def each_file(pattern):
    """Parameters for a test: the paths that match a glob pattern."""
    if ROOT is None:
        return _skipped()
    return _required([pytest.param(file, id=file.name) for file in sorted(ROOT.glob(pattern))])


def _required(parameters):
    assert parameters, "the recorded data lacks what this test reads"
    return parameters


def _skipped():
    return [pytest.param(None, marks=pytest.mark.skip(reason=SKIP_REASON))]
