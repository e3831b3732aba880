"""The records of transfers from the EVM to Core."""

from decimal import Decimal

from hlevm.core.rules import bridge
from hlevm.flows.check import Review, bridging, fault_of
from hlevm.flows.confirm.effects import Effect, TransferEffect, tidy
from hlevm.flows.confirm.requests import Subject
from hlevm.flows.confirm.search import Search, is_amount
from hlevm.protocol import units
from hlevm.protocol.api import ledger
from hlevm.protocol.api.ledger import LedgerUpdate
from hlevm.protocol.assets import Token
from hlevm.protocol.logs import ToCore


def find_deposit(search: Search, deposit: ToCore) -> Effect | None:
    if fault := fault_of(_token, search, deposit):
        return search.found("lost", fault.reason)
    token = _token(search, deposit)
    wei, dust = _split(token, deposit)
    if not wei:
        reason = "It is less than Core's smallest unit, so all of it was burned."
        return search.found("lost", reason) if dust else search.found("dropped", "The amount is zero.")

    def fits(subject: Subject, row: LedgerUpdate) -> bool:
        credit = _credit(row, token, deposit.user)
        return isinstance(subject, ToCore) and is_amount(
            credit, _split(token, subject)[0], token.wei_decimals
        )

    rows = [row for row in search.ledger() if _credit(row, token, deposit.user)]
    row = search.pick(rows, lambda row: row.time, fits)
    return _credited(search, deposit, row, search.ledger()) if row else None


def find_in_escrow(search: Search, deposit: ToCore) -> Effect | None:
    """For an address that Core does not know."""
    token = _token(search, deposit)
    state = search.ctx.info.spot_clearinghouse_state(deposit.user)
    amount = token.from_wei(_split(token, deposit)[0])
    for escrow in state.evm_escrows:
        if escrow.token == token.index and tidy(escrow.total, token.wei_decimals) >= amount:
            reason = (
                f"It waits in escrow, since {deposit.user} is not activated. {bridging.ACTIVATION_REMEDY}"
            )
            return search.found("pending", reason, escrow, today=True)
    return None


def find_released(search: Search, deposit: ToCore, at_activation: list[LedgerUpdate]) -> Effect | None:
    """For an address that was activated after the deposit. Escrow is let in as one sum for each token."""
    token = _token(search, deposit)
    amount = token.from_wei(_split(token, deposit)[0])
    for row in at_activation:
        if tidy(_credit(row, token, deposit.user), token.wei_decimals) >= amount:
            return _credited(search, deposit, row, [], "It waited in escrow until the address was activated.")
    return None


def _token(search: Search, deposit: ToCore) -> Token:
    key = deposit.contract, deposit.system_address

    def find() -> Token:
        # A link is for good, so the API's word for it holds even where a node that lags does not show it.
        for token in search.ctx.markets.tokens():
            if (token.evm_contract, token.system_address) == key:
                return token
        return bridging.deposited_token(Review(search.ctx, deposit.user), deposit)

    return search.sources.once(key, find, lasting=True)


def _split(token: Token, deposit: ToCore) -> tuple[int, int]:
    return bridge.evm_to_core(deposit.evm_amount, bridge.extra_decimals(token))


def _credit(row: LedgerUpdate, token: Token, user: str) -> Decimal:
    """What an entry credits to the user from the token's system address."""
    match row.delta:
        case ledger.SpotTransfer() | ledger.Send() as delta:
            if (delta.user, delta.destination, delta.token) == (token.system_address, user, token.name):
                return delta.amount
    return Decimal(0)


def _credited(
    search: Search,
    deposit: ToCore,
    row: LedgerUpdate,
    rows: list[LedgerUpdate],
    reason: str = "Core shows it in the ledger.",
) -> TransferEffect:
    token = _token(search, deposit)
    wei, dust = _split(token, deposit)
    fees = [
        other.delta.amount
        for other in rows
        if isinstance(other.delta, ledger.AccountActivationGas)
        and (other.hash, other.delta.token) == (row.hash, token.name)
    ]
    fee_wei = token.to_wei(tidy(fees[0], token.wei_decimals)) if fees else 0
    if dust:
        reason += f" The dust of {units.show(dust, token.evm_decimals, token.name)} was burned."
    return search.found("applied", reason, row).detailed(
        TransferEffect,
        token=token.name,
        amount=token.from_wei(wei - fee_wei),
        fee=token.from_wei(fee_wei),
        fee_token=token.name if fee_wei else None,
        burned=units.from_wire(dust, token.evm_decimals),
    )
