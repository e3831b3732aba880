"""The contracts that tests deploy. The compiler is slow to start, so a folder is compiled in one call."""

from functools import cache
from pathlib import Path

from hlevm.evm.compiler import LIBRARY, compile

FOLDER = Path(__file__).parent.parent / "contracts"
EXAMPLES = LIBRARY / "examples"

_compiled = cache(compile)


def artifact(name):
    """A contract from tests/contracts or contracts/examples."""
    is_example = (EXAMPLES / f"{name}.sol").exists()
    return _compiled(EXAMPLES if is_example else FOLDER)[name]
