"""The checks of a CoreWriter action, whatever its kind."""

from collections.abc import Callable
from typing import Any

from hlevm.core.rules import accounts, transfers, vaults
from hlevm.errors import InvalidInput, Refused
from hlevm.flows.check import earning, orders, sends, settings
from hlevm.flows.check.review import Review, Verdict
from hlevm.flows.context import Context
from hlevm.protocol import actions, addresses
from hlevm.protocol.actions import Action
from hlevm.protocol.addresses import AddressLike

_AGAINST_STATE: dict[type[Action], Callable[[Review, Any], object]] = {
    actions.LimitOrder: orders.check_order,
    actions.VaultTransfer: earning.check_vault_transfer,
    actions.TokenDelegate: earning.check_delegation,
    actions.StakingDeposit: earning.check_staking_deposit,
    actions.StakingWithdraw: earning.check_staking_withdrawal,
    actions.SpotSend: sends.check_send,
    actions.UsdClassTransfer: sends.check_class_transfer,
    actions.FinalizeEvmContract: settings.check_finalization,
    actions.AddApiWallet: settings.check_api_wallet,
    actions.CancelByOid: orders.check_cancel,
    actions.CancelByCloid: orders.check_cancel,
    actions.ApproveBuilderFee: settings.check_builder_fee,
    actions.SendAsset: sends.check_send,
    actions.BorrowLend: earning.check_lending,
    actions.SetAbstraction: settings.check_mode,
    actions.OutcomeOperation: orders.check_outcome_operation,
}


def check(ctx: Context, action: Action | bytes | str, sender: AddressLike | None = None) -> Verdict:
    """Raise `Refused` if Core would drop this action or payload from `sender`, or lose funds by it."""
    review = Review(ctx, ctx.address if sender is None else addresses.parse(sender, "sender"))
    check_action(review, action if isinstance(action, Action) else actions.decode(action))
    return review.verdict


def check_action(review: Review, action: Action) -> None:
    check_current(action)
    check_form(review, action)
    _AGAINST_STATE[type(action)](review, action)
    if review.ctx.info.user_to_multi_sig_signers(review.sender):
        raise Refused(
            f"{review.sender} is a multi-sig account, and Core ignores its CoreWriter actions.",
            "Have its signers send the action through the API.",
            user=review.sender,
        )
    review.passed.append("the sender is not a multi-sig account")


def check_current(action: Action) -> None:
    if isinstance(action, actions.ReflectEvmSupplyChange):
        raise InvalidInput(f"Action {action.id} is no longer documented, so what it does is not known.")


def check_form(review: Review, action: Action) -> None:
    """The faults that do not depend on when the action is sent, so that finding one proves a drop."""
    match action:
        case actions.LimitOrder():
            orders.check_order_form(review, action)
        case actions.CancelByOid(asset) | actions.CancelByCloid(asset):
            orders.coin_of(review.ctx.markets, asset)
        case actions.SpotSend() | actions.SendAsset():
            sends.check_send_form(review, sends.as_send_asset(action))
        case actions.VaultTransfer(_, True, usd):
            vaults.check_deposit(usd, withdrawable_e6=usd)
        case (
            actions.UsdClassTransfer(amount)
            | actions.TokenDelegate(_, amount)
            | actions.StakingDeposit(amount)
            | actions.StakingWithdraw(amount)
        ):
            transfers.check_positive(amount)
        case actions.ApproveBuilderFee(rate, builder):
            accounts.check_builder(builder, rate, accounts.MIN_BUILDER_VALUE_E6)
        case actions.FinalizeEvmContract(token) | actions.BorrowLend(_, token):
            review.ctx.markets.token(token)
    review.passed.append("the action is well formed")
