"""The CoreWriter actions that trade."""

from hlevm.core.state import Core
from hlevm.core.state.trading_records import Order, Tif
from hlevm.core.trading import cancels, placing
from hlevm.errors import Refused
from hlevm.protocol import actions

_TIFS: dict[int, Tif] = {actions.Tif.ALO: "Alo", actions.Tif.GTC: "Gtc", actions.Tif.IOC: "Ioc"}


def limit_order(core: Core, user: str, action: actions.LimitOrder) -> Refused | None:
    """A rejection is returned, not raised, because its row in the order history must not be undone."""
    order = Order(
        user=user,
        asset=action.asset,
        is_buy=action.is_buy,
        px_e8=action.limit_px,
        sz_e8=action.sz,
        tif=_TIFS[action.tif],
        reduce_only=action.reduce_only,
        cloid=_cloid(action.cloid) if action.cloid else None,
    )
    (result,) = placing.place(core, [order])
    return result if isinstance(result, Refused) else None


def cancel_by_oid(core: Core, user: str, action: actions.CancelByOid) -> None:
    cancels.cancel(core, user, action.asset, action.oid)


def cancel_by_cloid(core: Core, user: str, action: actions.CancelByCloid) -> None:
    cancels.cancel(core, user, action.asset, _cloid(action.cloid))


def _cloid(number: int) -> str:
    return f"{number:#034x}"
