"""The faults of an action that do not depend on when it is sent, so that finding one proves a drop."""

from hlevm.core.rules import accounts, bridge, transfers, vaults
from hlevm.core.rules.grades import RULES
from hlevm.flows.check.review import Review
from hlevm.flows.check.sends import as_send_asset, owner_of
from hlevm.protocol import actions, addresses, ticks
from hlevm.protocol.actions import SPOT_DEX, Action, LimitOrder, SendAsset
from hlevm.protocol.assets import OUTCOME_ASSET_BASE
from hlevm.protocol.rejections import Fault


def check_form(review: Review, action: Action) -> None:
    match action:
        case LimitOrder() if action.asset < OUTCOME_ASSET_BASE:
            _check_order(review, action)
        case actions.CancelByOid(asset) | actions.CancelByCloid(asset):
            review.ctx.markets.market(asset)
        case actions.SpotSend() | SendAsset():
            _check_send(review, as_send_asset(action))
        case actions.VaultTransfer(_, True, usd):
            vaults.check_minimum(usd)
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


def _check_order(review: Review, order: LimitOrder) -> None:
    market = review.ctx.markets.market(order.asset)
    ticks.check_lot(market, order.sz)
    ticks.check_tick(market, order.limit_px)
    if not order.sz and not order.reduce_only:
        raise Fault.ZERO_SIZE.refuse(
            "only a reduce-only order may have a size of 0, which closes the whole position"
        )


def _check_send(review: Review, send: SendAsset) -> None:
    markets = review.ctx.markets
    token = markets.token(send.token)
    transfers.check_positive(send.wei)
    transfers.check_not_self(
        owner_of(send, review.sender), send.destination, send.source_dex, send.destination_dex
    )
    for dex in {send.source_dex, send.destination_dex} - {SPOT_DEX}:
        transfers.check_collateral(token, markets.collateral(dex))
        with RULES["perp_decimals"]:
            transfers.wei_to_usd(token, send.wei)
    if addresses.is_system(send.destination):
        token = review.with_link(token)
        transfers.check_route_to_evm(token, send.destination, send.source_dex, send.destination_dex)
        with RULES["whole_evm_units"]:
            bridge.check_whole_evm_units(token, send.wei)
