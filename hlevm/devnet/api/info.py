"""/info: from a request to its answer."""

from hlevm.core.state import Core
from hlevm.devnet.api import (  # noqa: F401  (importing them registers their answers)
    accounts,
    books,
    fees,
    fills,
    markets,
    orders,
    outcomes,
    positions,
    registry,
    staking,
    tokens,
    vaults,
)
from hlevm.protocol.api import queries, record


def handle(core: Core, fields: object) -> bytes:
    return record.encode(registry.answer(core, queries.convert(fields)))
