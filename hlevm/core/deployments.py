"""Deploying a token (HIP-1 and HIP-2): five steps in order, and the deployer's settings."""

from collections import Counter
from typing import Any

from eth_hash.auto import keccak
from msgspec.structs import replace

from hlevm.core import accounts, auction, balances, funds, ledger, staking
from hlevm.core.rules import hip1, sources, transfers
from hlevm.core.rules.grades import behaviour
from hlevm.core.state import Core
from hlevm.core.state.records import Deployment
from hlevm.core.trading import hyperliquidity
from hlevm.errors import NotModelled, Refused
from hlevm.protocol import addresses, units
from hlevm.protocol.actions import SPOT_DEX
from hlevm.protocol.api.exchange import deploy
from hlevm.protocol.api.ledger import SpotGenesis
from hlevm.protocol.assets import Pair, Token

_UNSEEN_HOLDERS = addresses.from_int(0x0DD5 << 128)


def own(core: Core, user: str, index: int) -> tuple[Token, Deployment]:
    """A token that the user deployed."""
    token, deployment = core.token(index), core.deployments[index]
    if deployment.deployer != user:
        raise Refused(f"{user} is not the deployer of {token.name}.", text="incorrect deployer")
    return token, deployment


def update(core: Core, token: Token, **changes: Any) -> None:
    core.deployments[token.index] = replace(core.deployments[token.index], **changes)


def register_token(core: Core, user: str, step: deploy.RegisterToken2) -> int:
    spec = step.spec
    hip1.check_spec(spec.name, spec.sz_decimals, spec.wei_decimals)
    if any(token.name == spec.name for token in core.tokens.values()):
        raise Refused(f"There is already a token called {spec.name}.")
    gas_wei = auction.win(core, user, step.max_gas)

    index = max(core.tokens) + 1
    core.tokens[index] = Token(
        index=index,
        name=spec.name,
        token_id="0x" + keccak(f"{index}:{spec.name}".encode())[:16].hex(),
        sz_decimals=spec.sz_decimals,
        wei_decimals=spec.wei_decimals,
        system_address=core.network.system_address(index),
        full_name=step.full_name,
    )
    core.deployments[index] = Deployment(
        deployer=user, time_ms=core.now, gas_wei=gas_wei, fee_share_e5=hip1.FULL_FEE_SHARE_E5
    )
    core.deployed.put(user, index, True)
    return index


def user_genesis(core: Core, user: str, step: deploy.UserGenesis) -> None:
    """Repeatable. A second amount for an address or an existing token replaces the first."""
    token, deployment = _before_genesis(core, user, step.token)
    holders = {holder: _wei(amount) for holder, amount in step.user_and_wei}
    anchors = {core.token(anchor).index: _wei(amount) for anchor, amount in step.existing_token_and_wei}
    allotted = deployment.allotted_wei
    allotted += sum(wei - core.allotments[token.index].get(holder, 0) for holder, wei in holders.items())
    allotted += sum(wei - core.anchors[token.index].get(anchor, 0) for anchor, wei in anchors.items())
    if allotted:
        hip1.check_supply(allotted, token.wei_decimals)

    for holder, wei in holders.items():
        core.allotments.put(token.index, holder, wei)
    for anchor, wei in anchors.items():
        core.anchors.put(token.index, anchor, wei)
    for holder, is_listed in step.blacklist_users or ():
        if is_listed:
            core.blacklist.put(token.index, holder, True)
        else:
            core.blacklist.remove(token.index, holder)
    update(core, token, allotted_wei=allotted)


def genesis(core: Core, user: str, step: deploy.Genesis) -> None:
    token, deployment = _before_genesis(core, user, step.token)
    max_supply = _wei(step.max_supply)
    hip1.check_supply(max_supply, token.wei_decimals)
    if max_supply != deployment.allotted_wei:
        raise Refused(
            f"maxSupply is {max_supply} wei, and the genesis balances come to {deployment.allotted_wei}."
        )
    if step.no_hyperliquidity and core.allotments[token.index].get(addresses.HYPERLIQUIDITY):
        raise Refused("noHyperliquidity is set, and Hyperliquidity has a genesis balance.")
    shares = Counter(core.allotments[token.index])
    for anchor, wei in core.anchors[token.index].items():
        shares.update(_anchor_shares(core, token, core.tokens[anchor], wei))

    balances.issue(core, token, max_supply)
    balances.burn(core, token, max_supply - shares.total())
    accounts.activate_all(core, +shares)
    for holder, wei in (+shares).items():
        balances.credit(core, holder, token, wei)
        ledger.record(core, SpotGenesis(token=token.name, amount=ledger.amount(token, wei)), holder)
    update(core, token, max_supply_wei=max_supply, has_hyperliquidity=not step.no_hyperliquidity)


@behaviour("further_pair", "assumed", sources.SPOT_DEPLOY)
def register_spot(core: Core, user: str, step: deploy.RegisterSpot) -> int:
    """A token's first pair is its deployer's, and free. Anyone can buy a further one in its own auction."""
    base, quote = map(core.token, step.tokens)
    pairs = [pair for pair in core.pairs.values() if pair.base.index == base.index]
    if any(pair.quote.index == quote.index for pair in pairs):
        raise Refused(f"The pair {base.name}/{quote.name} exists already.")
    if base == quote or not core.deployments[quote.index].is_quote:
        raise Refused(f"{quote.name} is not a quote token, so no pair can be priced in it.")
    if not pairs:
        _, deployment = own(core, user, base.index)
        if deployment.max_supply_wei is None:
            raise Refused(f"{base.name} has had no genesis yet, so it has no supply to trade.")
    elif core.deployments[base.index].is_trading:
        hip1.check_bid(auction.price_wei(core, core.pair_auction), units.UINT64_MAX, "pair")
        auction.win(core, user, units.UINT64_MAX, core.pair_auction)
    else:
        raise NotModelled(f"The devnet does not model a further pair before {base.name} trades.")

    index = max(core.pairs, default=-1) + 1
    core.pairs[index] = Pair(index=index, coin=f"@{index}", base=base, quote=quote)
    return index


def register_hyperliquidity(core: Core, user: str, step: deploy.RegisterHyperliquidity) -> None:
    """The last step, which opens the pair. A token without Hyperliquidity takes it with no orders."""
    pair = core.pair(step.spot)
    token, deployment = own(core, user, pair.base.index)
    start_px = units.to_wire(step.start_px, units.ORDER_DECIMALS, "start price")
    order_sz = units.to_wire(step.order_sz, units.ORDER_DECIMALS, "order size")
    n_orders, n_seeded = step.n_orders, step.n_seeded_levels or 0
    is_further = any(
        each.base.index == token.index and each.index < pair.index for each in core.pairs.values()
    )
    if pair.asset in core.trading.prices if is_further else deployment.is_trading:
        raise Refused(f"Hyperliquidity is already registered for {pair.name}.")
    if n_orders and not deployment.has_hyperliquidity:
        raise Refused("nOrders must be 0 after a genesis with noHyperliquidity.")
    hip1.check_ladder_quote(pair.quote, n_orders)
    hip1.check_ladder(token.sz_decimals, start_px, order_sz, n_orders, n_seeded)
    asks_wei = hip1.ladder_tokens_wei(token.wei_decimals, order_sz, n_orders, n_seeded)
    held_wei = balances.spot(core, addresses.HYPERLIQUIDITY, token).free_wei
    transfers.check_free(token, asks_wei, held_wei, "genesis balance of Hyperliquidity")
    seed_e6 = hip1.ladder_seed_e6(token.sz_decimals, start_px, order_sz, n_seeded)

    funds.take_usd(core, user, seed_e6)
    funds.give(core, addresses.HYPERLIQUIDITY, SPOT_DEX, core.usdc, transfers.usd_to_wei(core.usdc, seed_e6))
    update(core, token, is_trading=True, seeded_e6=deployment.seeded_e6 + seed_e6)
    hyperliquidity.start(core, pair, start_px, order_sz, n_orders, n_seeded)


def set_fee_share(core: Core, user: str, step: deploy.SetDeployerTradingFeeShare) -> None:
    token, deployment = own(core, user, step.token)
    share_e5 = units.percent_to_wire(step.share, "fee share")
    hip1.check_fee_share(share_e5, deployment.fee_share_e5)
    update(core, token, fee_share_e5=share_e5)


def enable_quote(core: Core, user: str, step: deploy.EnableQuoteToken) -> None:
    token, deployment = own(core, user, step.token)
    if not deployment.is_trading:
        raise NotModelled(f"The devnet does not model making {token.name} a quote token before it trades.")
    hip1.check_quote_spec(token, deployment.fee_share_e5)
    hip1.check_quote_stake(core.network, staking.summary(core, user).delegated_wei)
    update(core, token, is_quote=True)


def enable_freezing(core: Core, user: str, step: deploy.EnableFreezePrivilege) -> None:
    token, _ = _before_genesis(core, user, step.token)
    update(core, token, can_freeze=True)


def freeze(core: Core, user: str, step: deploy.FreezeUser) -> None:
    token = _freezable(core, user, step.token)
    if step.freeze:
        core.frozen.put(step.user, token.index, True)
    else:
        core.frozen.remove(step.user, token.index)


def revoke_freezing(core: Core, user: str, step: deploy.RevokeFreezePrivilege) -> None:
    update(core, _freezable(core, user, step.token), can_freeze=False)


def _freezable(core: Core, user: str, index: int) -> Token:
    token, deployment = own(core, user, index)
    if not deployment.can_freeze:
        raise Refused(f"The deployer of {token.name} does not have the freeze privilege.")
    return token


def _before_genesis(core: Core, user: str, index: int) -> tuple[Token, Deployment]:
    token, deployment = own(core, user, index)
    if deployment.max_supply_wei is not None:
        raise Refused(f"The genesis of {token.name} is done, and final.", text="genesis already happened")
    return token, deployment


def _anchor_shares(core: Core, token: Token, anchor: Token, wei: int) -> dict[str, int]:
    """`wei` of a new token, shared among the holders of an existing one and rounded down."""
    supply = core.issued.get(anchor.index, 0)
    held = {holder: balances.spot(core, holder, anchor).total_wei for holder in list(core.spot)}
    if (
        core.spot.on_touch
    ):  # no network lists a token's holders, so on a fork one address stands for the unseen
        held[_UNSEEN_HOLDERS] = supply - core.burned.get(anchor.index, 0) - sum(held.values())
    weights = {
        holder: hip1.anchor_weight(balance_wei, supply)
        for holder, balance_wei in held.items()
        if holder not in core.blacklist[token.index]
    }
    total = sum(weights.values())
    if not total:
        raise Refused(
            f"No one holds enough {anchor.name} to share in the genesis.", text="missing token max_supply"
        )
    return {holder: wei * weight // total for holder, weight in weights.items()}


def _wei(amount: str) -> int:
    return units.to_wire(amount, 0, "amount in wei")
