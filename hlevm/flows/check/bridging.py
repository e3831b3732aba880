"""The checks of funds that cross. Core makes none of them, so a refusal here mostly prevents a loss."""

from typing import Any

from hlevm.core.rules import bridge, transfers
from hlevm.errors import Inexact, PrecompileError, Refused, RpcError
from hlevm.evm import erc20
from hlevm.evm.calls import Call
from hlevm.flows.check.review import Review
from hlevm.protocol import abi, addresses, units
from hlevm.protocol import precompiles as wire
from hlevm.protocol.assets import Token
from hlevm.protocol.logs import ToCore
from hlevm.protocol.networks import TESTNET, USDC_TOKEN

ACTIVATION_REMEDY = (
    "Activate it first: have an account on Core send it 1 USDC or more there, or deposit 2 USDC "
    'with hl.to_core("USDC", 2, recipient=address).'
)


def deposited_token(review: Review, deposit: ToCore) -> Token:
    """The token that Core credits for a transfer to a system address. A refusal means that none is."""
    network, markets = review.ctx.network, review.ctx.markets
    if deposit.contract == addresses.HYPE_SYSTEM:
        if deposit.system_address != addresses.HYPE_SYSTEM:
            raise _loss(f"HYPE crosses only at {addresses.HYPE_SYSTEM}.", "Use hl.to_core().")
        return markets.hype
    if deposit.contract == addresses.WHYPE:
        raise _loss("Core does not credit WHYPE.", "Unwrap it, then use hl.to_core() for HYPE.")
    if deposit.contract == network.usdc:
        problem = f"Core credits USDC only when the deposit wallet, {network.deposit_wallet}, takes it."
        raise _loss(problem, "Use hl.to_core(), which calls the wallet's deposit function.")
    index = addresses.system_token(deposit.system_address)
    if index is not None and index != network.hype_token:
        review.load(*_deposit_reads(deposit, index))
        if review.get(wire.TokenInfo(index)):
            token = review.with_link(markets.token(index))
            if token.evm_contract == deposit.contract:
                return token
    own = [token for token in markets.tokens() if token.evm_contract == deposit.contract]
    raise _loss(
        f"{deposit.system_address} is not linked to the ERC-20 {deposit.contract}, so Core ignores it.",
        f"{own[0].name} goes to {own[0].system_address}." if own else "Link the token first.",
    )


def check_deposit(review: Review, deposit: ToCore) -> int:
    """Returns the activation fee that Core takes out of the amount, in wei."""
    token = deposited_token(review, deposit)
    review.passed.append("the token is linked and this is its system address")
    transfers.check_positive(deposit.evm_amount)
    wei = _check_no_dust(token, deposit.evm_amount)
    review.passed.append("no part of the amount is too small for Core")
    review.load(*_deposit_reads(deposit, token.index))
    _check_supply(token, wei, review[wire.SpotBalance(token.system_address, token.index)].total_wei, "Core")
    review.passed.append("the system address holds the amount on Core")
    if token.index == USDC_TOKEN and review.ctx.network.chain_id == TESTNET.chain_id:
        review.unknown.append(
            "whether the recipient has an account on mainnet: without one, testnet loses it"
        )
    if review.exists(deposit.user):
        review.passed.append("the recipient is activated")
        return 0
    if token.index != USDC_TOKEN:
        problem = f"{deposit.user} is not activated on Core, so its {token.name} would wait in escrow."
        raise Refused(problem, ACTIVATION_REMEDY, user=deposit.user)
    review.unknown.append("whether Core activates the recipient at once: some deposits have waited in escrow")
    return wei - transfers.check_covers_activation(token, wei)


def check_recipient(review: Review, user: str) -> None:
    """Whether anyone could spend what an address is credited on Core."""
    if transfers.is_sink(review.ctx.network, user):
        raise Refused(
            f"{user} cannot act on Core, so what it gets there is stuck.",
            "To move funds to the EVM, use hl.to_evm(). To burn them, pass check=False.",
            loses_funds=True,
        )
    if user != review.sender:
        review.unknown.append("whether the recipient, if it is a contract, has a way to call CoreWriter")


def payout(token: Token, user: str, wei: int) -> Call:
    """The system transaction by which Core pays out on the EVM."""
    evm_amount = bridge.check_whole_evm_units(token, wei)
    if token.evm_contract is None:
        return Call(user, value_wei=evm_amount)
    return erc20.transfer(token.evm_contract, user, evm_amount)


def check_payout(review: Review, token: Token, user: str, wei: int) -> None:
    """Core debits first and does not look back, so its system transaction is tried here."""
    ctx, call = review.ctx, payout(token, user, wei)
    held = evm_balance(review, token, ctx.network.evm_reserve(token.index))
    supply_wei, _ = bridge.evm_to_core(held, bridge.extra_decimals(token))
    _check_supply(token, wei, supply_wei, "the EVM")
    review.passed.append("the system address holds the amount on the EVM")
    gas = bridge.TO_EVM_GAS if call.data else ctx.rules.hype_delivery_gas
    try:
        reply = ctx.rpc.data("eth_call", {**call.to_rpc(token.system_address), "gas": hex(gas)}, "latest")
    except RpcError as error:
        if not error.is_evm_failure:
            review.unknown.append("whether the payout on the EVM succeeds: the node would not try it")
            return
        reply = None
    if reply is None and not call.data:
        problem = f"{user} is a contract that cannot accept HYPE within {gas:,} gas."
        raise _loss(problem, "Keep the HYPE on Core, or send it there to an address that can.")
    if call.data and reply in (None, bytes(abi.WORD)):
        raise _loss(f"The transfer of {token.name} from its system address to {user} fails on the EVM.")
    review.passed.append("the payout succeeds when it is tried")


def evm_balance(review: Review, token: Token, user: str) -> int:
    if token.erc20 is None:
        return review.ctx.rpc.balance(user)
    try:
        return review.ctx.read.one(erc20.balance_of(token.erc20, user))
    except PrecompileError as error:
        raise _loss(f"The contract of {token.name}, {token.erc20}, is not a working ERC-20.") from error


def _deposit_reads(deposit: ToCore, index: int) -> list[wire.Precompile[Any]]:
    supply = wire.SpotBalance(deposit.system_address, index)
    return [wire.TokenInfo(index), supply, wire.CoreUserExists(deposit.user)]


def _check_no_dust(token: Token, evm_amount: int) -> int:
    wei, dust = bridge.evm_to_core(evm_amount, bridge.extra_decimals(token))
    if dust:
        raise Inexact(
            f"{units.show(evm_amount, token.evm_decimals, token.name)} has more than Core's "
            f"{token.wei_decimals} decimal places, and the rest would be burned.",
            units.from_wire(evm_amount, token.evm_decimals),
            token.from_wei(wei),
            token.from_wei(wei + 1),
        )
    return wei


def _check_supply(token: Token, wei: int, supply_wei: int, side: str) -> None:
    if wei > supply_wei:
        raise _loss(
            f"The system address of {token.name} holds {token.show(supply_wei)} on {side}, "
            f"too little to pay out {token.show(wei)}.",
            f"Send at most {token.show(supply_wei)}." if supply_wei else "hl.audit() shows how it is backed.",
            needed=token.from_wei(wei),
            available=token.from_wei(supply_wei),
            short=token.from_wei(wei - supply_wei),
        )


def _loss(problem: str, remedy: str = "", **facts: Any) -> Refused:
    return Refused(problem, f"The funds would be lost. {remedy}".strip(), loses_funds=True, **facts)
