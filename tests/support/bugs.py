"""Contracts with one bug in each function."""

from contextlib import contextmanager
from functools import cache
from pathlib import Path

import pytest

import hlevm
from hlevm.evm import known

FOLDER = Path(__file__).parents[1] / "tracing/contracts"


@cache
def compiled(**options):
    return hlevm.compile(FOLDER / "Bugs.sol", **options)


def at(mark):
    """File.sol:line of the line that ends with this comment."""
    (found,) = (
        f"tests/tracing/contracts/{path.name}:{number}"
        for path in FOLDER.glob("*.sol")
        for number, line in enumerate(path.read_text("utf-8").splitlines(), 1)
        if line.endswith(f"// {mark}")
    )
    return found


@contextmanager
def as_a_new_process():
    """Inside it hlevm knows no contract by its code."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(known, "_contracts", {})
        known.by_code.cache_clear()
        try:
            yield
        finally:
            known.by_code.cache_clear()
