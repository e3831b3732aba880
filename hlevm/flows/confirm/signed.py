"""This client's actions for the API whose records look the same as those of CoreWriter actions."""

from collections.abc import Iterator

from hlevm.errors import InvalidInput
from hlevm.flows.confirm.sources import SECOND_MS
from hlevm.flows.context import Context
from hlevm.protocol import actions, units
from hlevm.protocol.actions import Action, LendOperation
from hlevm.protocol.api.exchange import transfers

_CLOCK_ERROR_MS = 1000
"""How far this machine's clock may be ahead of Core's."""


def since(ctx: Context, user: str, start_ms: int) -> Iterator[tuple[int, Action]]:
    """Those that Core may have run for the user since then, each with the earliest time that it can have."""
    for signed, began, answered in list(ctx.exchange._delivery.offered):
        action = _as_action(signed.effective) if round(answered * SECOND_MS) >= start_ms else None
        if action and user == (signed.vault_address or ctx.account()):
            yield round(began * SECOND_MS) - _CLOCK_ERROR_MS, action


def _as_action(signed: object) -> Action | None:
    match signed:
        case transfers.UsdClassTransfer(sub_account=None):
            try:
                return actions.UsdClassTransfer(units.to_wire(signed.usd, units.USD_DECIMALS), signed.to_perp)
            except InvalidInput:
                return None
        case transfers.VaultTransfer():
            return actions.VaultTransfer(signed.vault_address, signed.is_deposit, signed.usd)
        case transfers.CDeposit():
            return actions.StakingDeposit(signed.wei)
        case transfers.CWithdraw():
            return actions.StakingWithdraw(signed.wei)
        case transfers.TokenDelegate():
            return actions.TokenDelegate(signed.validator, signed.wei, signed.is_undelegate)
        case transfers.BorrowLend(operation="supply" | "withdraw"):
            return actions.BorrowLend(LendOperation[signed.operation.upper()], signed.token, 0)
    return None
