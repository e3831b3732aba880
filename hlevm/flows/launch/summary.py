"""The steps that a design still needs, in words."""

from collections.abc import Iterator

from hlevm.core.rules import hip1
from hlevm.flows.launch.genesis import SYSTEM
from hlevm.flows.launch.spec import Design
from hlevm.flows.launch.status import Stage
from hlevm.flows.launch.steps import Step
from hlevm.protocol import addresses, units
from hlevm.protocol.markets import Markets


def steps(design: Design, stage: Stage, markets: Markets) -> Iterator[Step]:
    token, contract = design.token, design.erc20
    if stage.token is None:
        limit = units.show(design.max_gas_wei, units.HYPE_CORE_DECIMALS, "HYPE")
        name = f"{token.name} ({token.full_name})" if token.full_name else token.name
        decimals = f"{token.sz_decimals} size decimals and {token.wei_decimals} wei decimals"
        yield Step("register", f"register {name} with {decimals}, paying at most {limit}", permanent=True)
    if design.unsent.batches(token):
        yield Step(
            "user_genesis",
            f"allot {', '.join(_allotments(design, markets)) or 'the corrections below'}",
            permanent=False,
        )
    if not stage.supply_wei:
        supply = token.show(design.genesis.supply_wei)
        yield Step("genesis", f"fix the supply at {supply} and pay it out", permanent=True)
    if stage.pair is None:
        yield Step("register_spot", f"register the pair {token.name}/USDC", permanent=True)
    if not stage.is_trading:
        yield Step("hyperliquidity", _opening(design), permanent=True)
    if design.fee_share_e5 != stage.fee_share_e5:
        share = units.percent_from_wire(design.fee_share_e5)
        yield Step("fee_share", f"lower the deployer's share of trading fees to {share}", permanent=True)
    if contract is None:
        return
    if contract.address is None:
        holder = "the deployer" if contract.held else SYSTEM
        minted = f"{contract.decimals} decimals and {contract.show(contract.supply, token)} for {holder}"
        yield Step("deploy", f"deploy a LinkedToken with {minted}", permanent=False)
    if design.top_up:
        amount = contract.show(design.top_up, token)
        yield Step("back", f"send {amount} to {SYSTEM} on the EVM, to back what is on Core", permanent=True)
    if not token.is_linked:
        extra = contract.decimals - token.wei_decimals
        target = addresses.checksum(contract.address) if contract.address else "it"
        yield Step("link", f"link {token.name} to {target}, with {extra} extra decimals", permanent=True)


def _allotments(design: Design, markets: Markets) -> Iterator[str]:
    token, held = design.token, dict(design.unsent.balances)
    others = {
        f"the holders of {markets.token(index).name}": wei for index, wei in design.unsent.anchors.items()
    }
    others |= {"Hyperliquidity": held.pop(addresses.HYPERLIQUIDITY, 0), SYSTEM: held.pop(SYSTEM, 0)}
    if held:
        spread = f"{token.from_wei(min(held.values())):f} to {token.from_wei(max(held.values())):f} each"
        whom = (
            f"{len(held):,} addresses ({spread})" if len(held) > 1 else addresses.checksum(next(iter(held)))
        )
        yield f"{token.show(sum(held.values()))} to {whom}"
    yield from (f"{token.show(wei)} to {whom}" for whom, wei in others.items() if wei)
    if design.unsent.blacklist:
        yield f"no share to a blacklist of {len(design.genesis.blacklist):,}"


def _opening(design: Design) -> str:
    ladder, token = design.ladder, design.token
    price, size = (units.show(e8, units.ORDER_DECIMALS) for e8 in ladder[:2])
    if not ladder.n_orders:
        return f"open trading at {price} USDC, without Hyperliquidity"
    top_e8 = hip1.ladder(token.sz_decimals, ladder.start_px_e8, ladder.n_orders)[-1]
    top = units.show(top_e8, units.ORDER_DECIMALS)
    return (
        f"open trading with Hyperliquidity: {ladder.n_orders:,} orders of {size} {token.name} "
        f"from {price} to {top} USDC, {ladder.n_seeded:,} of them bids"
    )
