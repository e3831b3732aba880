"""How far a launch has come, as the chain shows it."""

from dataclasses import dataclass, replace

from hlevm.clock import attempts
from hlevm.core.rules import hip1
from hlevm.errors import NetworkError
from hlevm.flows import audit
from hlevm.flows.context import Context
from hlevm.protocol import units
from hlevm.protocol.api.tokens import Deployment
from hlevm.protocol.assets import Token

LAG_SECONDS = 30
"""How long the EVM's view of Core may trail the API's."""


@dataclass(frozen=True, kw_only=True)
class Stage:
    """With no token, this is the stage of a launch that has not begun."""

    token: Token | None = None
    deployer: str | None = None
    draft: Deployment | None = None
    """The API lists a deployment until its last step."""
    supply_wei: int = 0
    """0 until genesis."""
    circulating_wei: int = 0
    reserve_wei: int = 0
    """What the system address holds on Core."""
    pair: int | None = None
    fee_share_e5: int = hip1.FULL_FEE_SHARE_E5

    @property
    def is_trading(self) -> bool:
        return self.pair is not None and self.draft is None


def auction_wei(ctx: Context) -> int | None:
    """What a ticker costs now. None if this round has been won."""
    price = ctx.info.spot_deploy_state(ctx.address).gas_auction.current_gas
    return None if price is None else units.to_wire(price, units.HYPE_CORE_DECIMALS, rounding="up")


def observe(ctx: Context, name: str, index: int | None = None) -> Stage:
    """The stage of the token with this index, or else with this name: the signer's own, if it has one."""
    for _ in attempts(ctx.clock, LAG_SECONDS):
        if stage := _observed(ctx, name, index):
            return stage
    raise NetworkError(f"The API and the JSON-RPC node disagree about {name}.", "Try again in a minute.")


def _observed(ctx: Context, name: str, index: int | None) -> Stage | None:
    """None while one source trails another."""
    drafts = {draft.token: draft for draft in ctx.info.spot_deploy_state(ctx.address).states}
    ctx.markets.refresh()
    listed = {token.index: token for token in ctx.markets.tokens()}
    if drafts.keys() - listed.keys():
        return None
    found = Stage()
    for token in listed.values():
        if token.name == name if index is None else token.index == index:
            stage = _stage(ctx, token, drafts.get(token.index))
            if stage is None or stage.deployer == ctx.address:
                return stage
            found = stage
    return found


def _stage(ctx: Context, token: Token, draft: Deployment | None) -> Stage | None:
    about = ctx.read.token_info.query(token)
    supply = ctx.read.token_supply.query(token)
    reserve = ctx.read.spot_balance.query(token, token.system_address)
    answers = ctx.read.batch([about, supply, reserve])
    if (info := answers.get(about)) is None:
        return None
    if info.deployer != ctx.address:
        return Stage(token=token, deployer=info.deployer)
    stage = Stage(
        token=audit.as_linked(token, info.evm_contract, info.evm_extra_wei_decimals)
        if info.evm_contract
        else token,
        deployer=info.deployer,
        draft=draft,
        pair=next(iter(draft.spots if draft else info.spots), None),
        fee_share_e5=answers.raw(about).deployer_trading_fee_share_e5,
    )
    if draft and draft.max_supply is None:
        return stage
    if answers.get(supply) is None or not answers.raw(supply).max_supply_wei or not (draft or info.spots):
        return None
    reserve_wei = answers.raw(reserve).total_wei
    return replace(
        stage,
        supply_wei=answers.raw(supply).max_supply_wei,
        circulating_wei=audit.circulating_wei(answers.raw(supply), reserve_wei),
        reserve_wei=reserve_wei,
    )
