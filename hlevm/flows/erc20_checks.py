"""Whether a contract will work as the EVM side of a link. Core itself never looks."""

from hlevm.errors import PrecompileError, Refused, RpcError
from hlevm.evm import artifacts, erc20
from hlevm.flows.context import Context
from hlevm.protocol import abi, addresses

_STRANGER = addresses.from_int(0x5EED << 128)
_PROBE_UNITS = 10**6
"""Enough that a fee of a hundredth of a basis point shows."""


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
    """Try a transfer out of the system address and one into it, as far as either has a balance to send."""
    for sender, recipient in ((system_address, _STRANGER), (holder, system_address)):
        amount = min(ctx.read.one(erc20.balance_of(contract, sender)), _PROBE_UNITS)
        if amount and (received := _try_transfer(ctx, contract, sender, recipient, amount)) != amount:
            way = "from" if sender == system_address else "to"
            outcome = "fails" if received is None else f"of {amount} units delivers {received}"
            raise Refused(
                f"{contract} is not a working ERC-20: a transfer {way} the system address {outcome}.",
                "Core would not notice, and funds would be lost.",
                contract=contract,
                sent=amount,
                received=received,
            )


def _try_transfer(ctx: Context, contract: str, sender: str, recipient: str, amount: int) -> int | None:
    """What the recipient gets, or None if the transfer reverts."""
    probe = {
        "to": sender,
        "data": "0x" + abi.call("probe(address,address,uint256)", contract, recipient, amount).hex(),
    }
    override = {sender: {"code": "0x" + artifacts.builtin("TransferProbe").runtime.hex()}}
    try:
        if reply := ctx.rpc.data("eth_call", probe, "latest", override):
            return int.from_bytes(reply)
    except RpcError as error:
        if "revert" in error.message:
            return None
    # A node without state overrides can show a revert or a refusal, but not a fee.
    try:
        reply = ctx.rpc.data("eth_call", erc20.transfer(contract, recipient, amount).to_rpc(sender), "latest")
    except RpcError:
        return None
    return None if reply == bytes(abi.WORD) else amount
