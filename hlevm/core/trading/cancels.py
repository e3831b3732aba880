"""Cancelling one order, and the dead man's switch that cancels them all."""

from hlevm.core.rules import sources
from hlevm.core.rules.grades import behaviour
from hlevm.core.state import Core
from hlevm.core.trading import agenda, markets, orders, unified
from hlevm.errors import Refused
from hlevm.protocol import units
from hlevm.protocol.networks import DAY_MS
from hlevm.protocol.rejections import Fault

MIN_NOTICE_MS = 5000
MAX_SCHEDULED_CANCELS_A_DAY = 10
"""Counts those that went off, not those that were put back in time."""


def cancel(core: Core, user: str, asset: int, id: int | str) -> None:
    """By oid or by cloid."""
    market = markets.market(core, asset)
    if isinstance(id, str):  # a cloid may be in use on another market too
        here = [
            oid for oid in orders.open_with_cloid(core, user, id) if core.trading.orders[oid].asset == asset
        ]
        id = here[-1] if here else id
    order = orders.find_open(core, user, id)
    if order is None or order.asset != asset:
        raise Fault.MISSING_ORDER.refuse(f"{user} has no open order {id} on {market.name}")
    orders.cancel(core, order.oid, "canceled")
    unified.settle(core, user, market)


@behaviour("scheduled_cancel", "documented", sources.EXCHANGE)
def schedule(core: Core, user: str, time_ms: int | None) -> None:
    """Set, move or, with no time, remove the moment at which all the user's orders are cancelled."""
    _check_volume(core, user)
    if time_ms is not None:
        _check_schedule(core, user, time_ms)
    if user in core.trading.cancel_times:
        agenda.unschedule(core, core.trading.cancel_times.pop(user), "cancel all", user)
    if time_ms is not None:
        core.trading.cancel_times[user] = time_ms
        agenda.schedule(core, time_ms, "cancel all", user)


def run_scheduled(core: Core, user: str) -> None:
    del core.trading.cancel_times[user]
    key = user, core.now // DAY_MS
    core.trading.cancel_counts[key] = core.trading.cancel_counts.get(key, 0) + 1
    for order in orders.of_user(core, user):
        orders.cancel(core, order.oid, "scheduledCancel")
        unified.settle(core, user, markets.market(core, order.asset))


def _check_volume(core: Core, user: str) -> None:
    needed = core.rules.scheduled_cancel_volume
    traded = units.from_wire(core.trading.total_volumes.get(user, 0), units.USD_DECIMALS)
    if traded < needed:
        raise Refused(
            f"A scheduled cancel needs {needed} USD of trading volume, and {user} has {traded:f}.",
            text="Cannot set scheduled cancel time until enough volume traded. "
            f"Required: ${needed}. Traded: ${traded:.2f}.",
        )


def _check_schedule(core: Core, user: str, time_ms: int) -> None:
    if time_ms < core.now + MIN_NOTICE_MS:
        raise Refused(
            f"A scheduled cancel must be at least 5 seconds ahead: Core's time is {core.now}, not {time_ms}.",
            text="Scheduled cancel time too early, must be at least 5 seconds from now.",
            earliest=core.now + MIN_NOTICE_MS,
        )
    if core.trading.cancel_counts.get((user, core.now // DAY_MS), 0) >= MAX_SCHEDULED_CANCELS_A_DAY:
        raise Refused(
            f"The scheduled cancel has gone off {MAX_SCHEDULED_CANCELS_A_DAY} times today.",
            "Wait until 00:00 UTC.",
            text="Scheduled cancel triggered too many times today.",
        )
