"""The Dutch auctions that sell the right to deploy. Each round has one winner at most."""

from msgspec.structs import replace

from hlevm.core import balances, ledger
from hlevm.core.rules import hip1
from hlevm.core.state import Core
from hlevm.core.state.records import Auction
from hlevm.core.state.store import Cell
from hlevm.errors import NotModelled
from hlevm.protocol.api.ledger import DeployGasAuction


def current(core: Core, auction: Cell[Auction] | None = None) -> Auction:
    """The round that is on now, of the ticker auction unless another is named."""
    stored = (auction or core.auction).value
    rounds = (core.now - stored.start_ms) // hip1.AUCTION_MS
    if not rounds:
        return stored
    start_wei = hip1.next_auction_start_wei(stored.end_wei if rounds == 1 else None)
    return Auction(stored.start_ms + rounds * hip1.AUCTION_MS, start_wei)


def price_wei(core: Core, auction: Cell[Auction] | None = None) -> int | None:
    """None once this round has been won."""
    now = current(core, auction)
    return None if now.end_wei else hip1.auction_price_wei(now.start_wei, core.now - now.start_ms)


def win(core: Core, user: str, max_gas_wei: int, auction: Cell[Auction] | None = None) -> int:
    """Pay the current price from spot. It is never refunded."""
    price, hype = hip1.check_bid(price_wei(core, auction), max_gas_wei), core.hype
    if core.has_portfolio_margin(user) and core.borrowed[user]:
        raise NotModelled("The devnet does not model paying for an auction with HYPE that backs a debt.")
    balances.debit(core, user, hype, price)
    balances.burn(core, hype, price)
    (auction or core.auction).value = replace(current(core, auction), end_wei=price)
    ledger.record(core, DeployGasAuction(token=hype.name, amount=ledger.amount(hype, price)), user)
    return price
