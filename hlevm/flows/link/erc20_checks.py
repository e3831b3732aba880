"""Whether a contract will work as the EVM side of a link. Core itself never looks."""

from contextlib import suppress

import eth_abi

from hlevm.core.rules import bridge
from hlevm.errors import PrecompileError, Refused
from hlevm.evm import artifacts, erc20
from hlevm.evm.calls import Call
from hlevm.evm.replies import EvmFailure, NotSupported
from hlevm.flows.check.review import log
from hlevm.flows.context import Context
from hlevm.protocol import abi, addresses
from hlevm.protocol.networks import TRANSACTION_GAS

_STRANGER = addresses.from_int(0x5EED << 128)
_PROBE_UNITS = 10**6
"""Enough that a fee of a hundredth of a basis point shows."""
_PAYOUT_GAS = bridge.TO_EVM_GAS - TRANSACTION_GAS
"""What Core's system transaction leaves for `transfer`, once its own base cost is paid."""


def erc20_decimals(ctx: Context, contract: str) -> int:
    """The decimals of a contract that answers as an ERC-20."""
    if not ctx.rpc.code(contract):
        remedy = f"Check the address, and that it was deployed on {ctx.network.name}."
        raise Refused(f"There is no contract at {contract}.", remedy, contract=contract)
    queries = erc20.decimals(contract), erc20.total_supply(contract), erc20.balance_of(contract, _STRANGER)
    try:
        decimals, _, _ = map(ctx.read.batch(queries).__getitem__, queries)
    except PrecompileError as error:
        raise Refused(f"{contract} is not a working ERC-20. {error.reason}", contract=contract) from error
    return decimals


def check_transfers(ctx: Context, contract: str, system_address: str, holder: str) -> None:
    """Pass tokens into the system address, out to a stranger and back, if it or `holder` has any."""
    held = {who: erc20.balance_of(contract, who) for who in (system_address, holder)}
    balances = ctx.read.batch(held.values())
    for route in ([system_address], [holder, system_address]):
        route += [_STRANGER, system_address]
        amount = min(balances[held[route[0]]], _PROBE_UNITS)
        if amount and (failure := _try_route(ctx, contract, route, amount)):
            sender, received = failure
            way = "from" if sender == system_address else "to"
            fails = f"fails, or takes over {bridge.TO_EVM_GAS:,} gas" if way == "from" else "fails"
            outcome = fails if received is None else f"of {amount} units delivers {received}"
            raise Refused(
                f"{contract} is not a working ERC-20: a transfer {way} the system address {outcome}.",
                "Core would not notice, and funds would be lost.",
                contract=contract,
                sent=amount,
                received=received,
            )


def _try_route(ctx: Context, contract: str, route: list[str], amount: int) -> tuple[str, int | None] | None:
    """The first sender whose transfer goes wrong, and what it delivers: None if it reverts."""
    data = abi.call("probe(address,address[],uint256,uint256)", contract, route[1:], amount, _PAYOUT_GAS)
    overrides = {who: {"code": "0x" + artifacts.builtin("TransferProbe").runtime.hex()} for who in route}
    with suppress(NotSupported, EvmFailure):
        if reply := ctx.rpc.data("eth_call", Call(route[0], data).to_rpc(route[0]), "latest", overrides):
            hops, succeeded, received = eth_abi.decode(["uint256", "bool", "uint256"], reply)
            return None if hops == len(route) - 1 else (route[hops], received if succeeded else None)
    # A node without state overrides can show that the first transfer reverts or is refused, and no more.
    log.warning("Warning: %s is not checked for a fee on transfers, as the node could not try it.", contract)
    try:
        reply = ctx.rpc.data(
            "eth_call", erc20.transfer(contract, route[1], amount).to_rpc(route[0]), "latest"
        )
    except EvmFailure:
        return route[0], None
    return (route[0], None) if reply == bytes(abi.WORD) else None
