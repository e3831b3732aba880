"""Writes the ledger that the API shows. A drop leaves no entry."""

from decimal import Decimal

from hlevm.core.state import Core
from hlevm.core.state.records import LedgerEntry
from hlevm.protocol import units
from hlevm.protocol.api.ledger import DeclaredDelta
from hlevm.protocol.api.record import decimal
from hlevm.protocol.assets import Token


def record(core: Core, delta: DeclaredDelta, *users: str) -> None:
    entry = LedgerEntry(time=core.now, hash=core.hash, delta=delta)
    for user in dict.fromkeys(users):
        core.ledger.append(user, entry)


def amount(token: Token, wei: int) -> Decimal:
    return decimal(wei, token.wei_decimals)


def usd(usd_e6: int) -> Decimal:
    return decimal(usd_e6, units.USD_DECIMALS)
