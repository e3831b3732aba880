"""The checks of the actions that change a setting: links, API wallets, builder fees and account modes."""

from hlevm.core.rules import accounts, linking
from hlevm.flows.check.review import Review
from hlevm.protocol import actions, addresses, units
from hlevm.protocol import precompiles as wire
from hlevm.protocol.actions import MAIN_DEX
from hlevm.protocol.networks import USDC_TOKEN

PORTFOLIO_MARGIN_VOLUME = 5_000_000
"""In USD. An account that has traded this much needs no minimum value."""


def check_finalization(review: Review, action: actions.FinalizeEvmContract) -> None:
    token = review.ctx.markets.token(action.token)
    review.begin(wire.TokenInfo(token.index))
    linking.check_unlinked(review.with_link(token))
    review.passed.append("the token is not linked yet")
    review.unknown.append("which contract and decimals the pending request names, if there is one")


def check_api_wallet(review: Review, action: actions.AddApiWallet) -> None:
    review.begin(wire.CoreUserExists(action.wallet))
    if action.wallet == addresses.ZERO:  # this only removes the wallet of that name
        return
    accounts.check_agent_address(action.wallet, review.exists(action.wallet))
    review.passed.append("the wallet has no account of its own")
    name, _ = accounts.agent_terms(action.name, review.next_block_ms())
    if name:
        info = review.ctx.info
        names = [agent.name for agent in info.extra_agents(review.sender)]
        is_crowded = len(names) >= accounts.MAX_NAMED_AGENTS
        sub_accounts = info.sub_accounts(review.sender) if is_crowded else None
        accounts.check_agent_room(name, names, len(sub_accounts or ()))
        review.passed.append("there is room for a named wallet")
    review.unknown.append("whether the wallet already signs for another account")


def check_builder_fee(review: Review, action: actions.ApproveBuilderFee) -> None:
    summary = wire.AccountMarginSummary(MAIN_DEX, action.builder)
    review.begin(summary)
    accounts.check_builder(action.builder, action.max_fee_rate, review[summary].account_value_e6)
    review.passed.append("the builder may be approved")


def check_mode(review: Review, action: actions.SetAbstraction) -> None:
    review.begin(wire.AccountMarginSummary(MAIN_DEX, action.user))
    if action.user != review.sender:
        review.check_owns(action.user)
    if action.abstraction == actions.Abstraction.PORTFOLIO_MARGIN:
        if review.ctx.info.user_rate_limit(action.user).cum_vlm < PORTFOLIO_MARGIN_VOLUME:
            accounts.check_portfolio_margin(_account_value_e6(review, action.user))
        review.passed.append("the account has the value or the volume for portfolio margin")


def _account_value_e6(review: Review, user: str) -> int:
    """Of the main perp balance and of every spot balance that has a price in USDC."""
    ctx = review.ctx
    held = {balance.token: balance.total for balance in ctx.info.spot_clearinghouse_state(user).balances}
    pairs = [one for one in ctx.markets.pairs() if one.quote.index == USDC_TOKEN and one.base.index in held]
    review.load(*(wire.SpotPx(pair.index) for pair in pairs))
    with units.exact():
        spot = held.get(USDC_TOKEN, 0) + sum(
            held[pair.base.index]
            * units.from_wire(review.get(wire.SpotPx(pair.index)) or 0, pair.px_decimals)
            for pair in pairs
        )
    perp_e6 = review[wire.AccountMarginSummary(MAIN_DEX, user)].account_value_e6
    return perp_e6 + units.to_wire(spot, units.USD_DECIMALS, rounding="down", signed=True)
