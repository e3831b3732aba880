"""What one address holds, on both sides."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal

from hlevm.errors import UnknownName
from hlevm.evm import erc20
from hlevm.flows.context import Context
from hlevm.protocol import addresses, units
from hlevm.protocol.assets import Token
from hlevm.protocol.markets import TokenLike
from hlevm.protocol.networks import USDC_TOKEN
from hlevm.protocol.readings import DelegatorSummary


@dataclass(frozen=True)
class Account:
    """Balances go by token name, and those of zero are left out."""

    address: str
    activated: bool
    big_blocks: bool | None
    evm: dict[str, Decimal]
    """Native HYPE, WHYPE and every linked ERC-20."""
    spot: dict[str, Decimal]
    escrow: dict[str, Decimal]
    """Bridged to Core, and held there until the address is activated."""
    perp: Decimal
    """The account value on the main dex, in USD."""
    withdrawable: Decimal
    staking: DelegatorSummary


def account(ctx: Context, address: str, tokens: Collection[TokenLike] | None = None) -> Account:
    """With `tokens`, the only ERC-20s read are theirs and USDC's."""
    ctx.markets.refresh()
    state = ctx.info.spot_clearinghouse_state(address)
    known = {token.index: token for token in ctx.markets.tokens()}
    # The API says which tokens to look at. Its amounts can carry float noise, so the precompile gives those.
    held = [known[entry.token] for entry in state.balances if entry.token in known]
    spot = {token.name: ctx.read.spot_balance.query(token, address) for token in held}
    contracts = {"WHYPE": (addresses.WHYPE, units.HYPE_EVM_DECIMALS)}
    wanted = known.values() if tokens is None else _existing(ctx, [USDC_TOKEN, *tokens])
    contracts |= {token.name: (token.erc20, token.evm_decimals) for token in wanted if token.erc20}
    evm = {name: erc20.balance_of(contract, address) for name, (contract, _) in contracts.items()}
    activated = ctx.read.core_user_exists.query(address)
    margin = ctx.read.account_margin_summary.query(address)
    withdrawable = ctx.read.withdrawable.query(address)
    staking = ctx.read.delegator_summary.query(address)

    answers = ctx.read.batch([activated, margin, withdrawable, staking, *spot.values(), *evm.values()])
    native = ("HYPE", units.from_wire(ctx.rpc.balance(address), units.HYPE_EVM_DECIMALS))
    erc20s = ((name, units.from_wire(answers.get(one) or 0, contracts[name][1])) for name, one in evm.items())
    return Account(
        address=address,
        activated=answers[activated],
        big_blocks=ctx.blocks.status(address),
        evm=_without_zeros([native, *erc20s]),
        spot=_without_zeros((name, answers[one].total) for name, one in spot.items()),
        escrow=_without_zeros((entry.coin, entry.total) for entry in state.evm_escrows),
        perp=answers[margin].account_value,
        withdrawable=answers[withdrawable],
        staking=answers[staking],
    )


def _existing(ctx: Context, tokens: Iterable[TokenLike]) -> Iterator[Token]:
    for token in tokens:
        with suppress(UnknownName):
            yield ctx.markets.token(token)


def _without_zeros(balances: Iterable[tuple[str, Decimal]]) -> dict[str, Decimal]:
    return {name: amount for name, amount in balances if amount}
