"""What Core did with a transaction, from the records that the public endpoints offer."""

from hlevm.flows.confirm.arrival import Arrival
from hlevm.flows.confirm.before import prepare
from hlevm.flows.confirm.effects import Effect, OrderEffect, TransferEffect
from hlevm.flows.confirm.inquiry import CONFIRM_SECONDS, Inquiry
from hlevm.flows.confirm.receipt import Receipt

__all__ = [
    "CONFIRM_SECONDS",
    "Arrival",
    "Effect",
    "Inquiry",
    "OrderEffect",
    "Receipt",
    "TransferEffect",
    "prepare",
]
