"""How the API names what an order or a cancel is about."""

from hlevm.protocol import actions
from hlevm.protocol.api.message import parse_cloid
from hlevm.protocol.markets import Markets

Cancel = actions.CancelByOid | actions.CancelByCloid


def coin_of(markets: Markets, asset: int) -> str:
    """How the API names the market of an asset id."""
    return markets.market(asset).coin


def order_id(cancel: Cancel) -> int | str:
    return cancel.oid if isinstance(cancel, actions.CancelByOid) else parse_cloid(cancel.cloid)
