"""The only functions that change a spot balance or perp cash.

Each moves one side. A debit is paired with a credit, a fee or a burn; only `mint` makes money.
"""

from msgspec.structs import replace

from hlevm.core.rules import transfers
from hlevm.core.rules.grades import Rule
from hlevm.core.state import Core
from hlevm.core.state.records import Balance
from hlevm.core.state.store import Groups
from hlevm.errors import Refused
from hlevm.protocol import units
from hlevm.protocol.assets import OUTCOME_ASSET_BASE, Token

_EMPTY = Balance()


def spot(core: Core, user: str, token: Token) -> Balance:
    return _table(core, token)[user].get(token.index, _EMPTY)


def credit(core: Core, user: str, token: Token, wei: int, entry_ntl_e8: int = 0) -> None:
    """`entry_ntl_e8` is what the tokens cost in USD."""
    old = spot(core, user, token)
    new = Balance(old.total_wei + wei, old.hold_wei, old.entry_ntl_e8 + entry_ntl_e8)
    _table(core, token).put(user, token.index, new)


def debit(core: Core, user: str, token: Token, wei: int) -> None:
    """Take from the free balance. The entry notional falls in proportion."""
    old = spot(core, user, token)
    transfers.check_free(token, wei, old.free_wei)
    if wei:
        left = old.total_wei - wei
        _table(core, token).put(
            user, token.index, Balance(left, old.hold_wei, old.entry_ntl_e8 * left // old.total_wei)
        )


def change(core: Core, user: str, token: Token, wei: int) -> None:
    """A credit, or with a minus sign a debit."""
    if wei > 0:
        credit(core, user, token, wei)
    elif wei:
        debit(core, user, token, -wei)


def hold(core: Core, user: str, token: Token, wei: int) -> None:
    """Set part of the free balance aside for an order."""
    old = spot(core, user, token)
    transfers.check_free(token, wei, old.free_wei)
    _table(core, token).put(user, token.index, replace(old, hold_wei=old.hold_wei + wei))


def release(core: Core, user: str, token: Token, wei: int) -> None:
    old = spot(core, user, token)
    _table(core, token).put(user, token.index, replace(old, hold_wei=old.hold_wei - wei))


@Rule("frozen", "assumed")
def check_not_frozen(core: Core, user: str, token: Token) -> None:
    if token.index in core.frozen[user]:
        raise Refused(f"The deployer of {token.name} has frozen {user}.", user=user, token=token.name)


def cash(core: Core, user: str, dex: int) -> int:
    """Cross raw USD times 1e6. It is below zero when positions cost more than was paid in."""
    return core.cash[user].get(dex, 0)


def add_cash(core: Core, user: str, dex: int, usd_e6: int) -> None:
    """The amount has a sign, and margin is the caller's to check."""
    core.cash.put(user, dex, cash(core, user, dex) + usd_e6)


def collect_fee(core: Core, token: Token, wei: int) -> None:
    """Count what was debited and goes to the protocol."""
    core.fees[token.index] = core.fees.get(token.index, 0) + wei


def collect_cash_fee(core: Core, dex: int, usd_e6: int) -> None:
    token = core.collateral(dex)
    collect_fee(core, token, transfers.usd_to_wei(token, usd_e6))


def burn(core: Core, token: Token, wei: int) -> None:
    """Count what was debited and is gone."""
    core.burned[token.index] = core.burned.get(token.index, 0) + wei


def issue(core: Core, token: Token, wei: int) -> None:
    """Count money that enters Core from nowhere, or with a minus sign leaves it."""
    issued = core.issued.get(token.index, 0) + wei
    if issued > units.UINT64_MAX:
        raise Refused(
            f"Another {token.show(wei)} would take its supply past what 64 bits hold.",
            amount=token.from_wei(wei),
        )
    core.issued[token.index] = issued


def mint(core: Core, user: str, token: Token, wei: int) -> None:
    issue(core, token, wei)
    credit(core, user, token, wei)


def mint_cash(core: Core, user: str, dex: int, usd_e6: int) -> None:
    token = core.collateral(dex)
    issue(core, token, transfers.usd_to_wei(token, usd_e6))
    add_cash(core, user, dex, usd_e6)


def _table(core: Core, token: Token) -> Groups[str, int, Balance]:
    """The shares of outcomes are balances too, but no list of tokens has them."""
    return core.shares if token.index >= OUTCOME_ASSET_BASE else core.spot
