"""The reply to an action whose answer was lost, from what the API shows under its cloids or its nonce."""

from contextlib import suppress
from decimal import Decimal
from typing import Any

from hlevm.api.delivery import Delivery
from hlevm.api.steps import Steps
from hlevm.errors import NetworkError, Refused, Unconfirmed
from hlevm.protocol import units
from hlevm.protocol.api import ledger, queries
from hlevm.protocol.api.exchange import replies, trading, transfers
from hlevm.protocol.rejections import Fault

_LEDGER_SLACK_MS = 60_000
"""For a local clock that is ahead. It is the nonce that identifies the entry."""


def reply(delivery: Delivery, actor: Steps[str], doubt: Unconfirmed, since_ms: int) -> Steps[Any]:
    """What the action that was signed at `since_ms` would have returned. Else `doubt` is raised."""
    action = doubt.signed.effective
    with suppress(NetworkError, Refused):
        user = yield from actor
        if isinstance(action, trading.Order):
            if found := (yield from _statuses(delivery, user, action, since_ms)):
                return found
        elif isinstance(action, transfers.SpotSend | transfers.SendAsset):
            query = queries.UserNonFundingLedgerUpdates(user, start_time=since_ms - _LEDGER_SLACK_MS)
            wanted = doubt.nonce, user, action.destination, Decimal(action.amount)
            for entry in (yield from delivery.ask(query)):
                sent = entry.delta
                if isinstance(sent, ledger.SpotTransfer | ledger.Send) and wanted == (
                    sent.nonce,
                    sent.user,
                    sent.destination,
                    sent.amount,
                ):
                    return None
    raise doubt


def _statuses(
    delivery: Delivery, user: str, action: trading.Order, since_ms: int
) -> Steps[replies.Statuses | None]:
    """None unless every order is found for certain. One from before `since_ms` only had the same cloid."""
    cloids = [order.cloid for order in action.orders]
    if len(set(filter(None, cloids))) < len(cloids):
        return None
    found: list[replies.Status | str] = []
    for cloid in filter(None, cloids):
        if (status := (yield from _status(delivery, user, cloid, since_ms))) is None:
            return None
        found.append(status)
    return replies.Statuses(found)


def _status(delivery: Delivery, user: str, cloid: str, since_ms: int) -> Steps[replies.Status | None]:
    entry = (yield from delivery.ask(queries.OrderStatus(user, cloid))).order
    if entry is None or (order := entry.order).timestamp < since_ms:
        return None
    if entry.status == "open":
        return replies.Status(resting=replies.Resting(order.oid, cloid))
    if entry.status.lower().endswith("rejected"):
        texts = [fault.template.partition("{")[0] for fault in Fault if fault.status == entry.status]
        return replies.Status(error=texts[0] if len(texts) == 1 else entry.status)
    if entry.status != "filled":
        return None
    query = queries.UserFillsByTime(user, start_time=order.timestamp, end_time=entry.status_timestamp)
    page = yield from delivery.ask(query)
    fills = [fill for fill in page if fill.oid == order.oid]
    if not fills or len(page) >= query.page_size:
        return None
    with units.exact():
        size = sum(fill.sz for fill in fills)
        value = sum(fill.sz * fill.px for fill in fills)
    return replies.Status(filled=replies.Filled(Decimal(size), Decimal(value) / size, order.oid, cloid))
