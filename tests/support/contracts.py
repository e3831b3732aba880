"""The contracts that tests deploy. The compiler is slow to start, so they are all compiled in one call."""

from functools import cache
from pathlib import Path

from hlevm.evm.compiler import LIBRARY, compile

FOLDER = Path(__file__).parent.parent / "contracts"


@cache
def _compiled():
    return compile(FOLDER, LIBRARY / "examples")


def artifact(name):
    """A contract from tests/contracts or contracts/examples."""
    return _compiled()[name]
