"""Probes of what reads and actions cost, and of what a block holds."""

from dataclasses import replace

from hlevm.evm.calls import Call, quantity
from hlevm.evm.queries import query, unchanged
from hlevm.evm.replies import EvmFailure
from hlevm.flows.doctor.findings import Result, expect
from hlevm.flows.doctor.samples import Samples
from hlevm.protocol import actions, addresses, precompiles
from hlevm.protocol.networks import BIG_BLOCK_GAS, SMALL_BLOCK_GAS, USDC_TOKEN

CORE_WRITER_GAS = 47_000
"""Of a whole transaction that sends one action, by the official docs."""
ESTIMATE_SLACK = 0.3
"""Nodes round an estimate up, and some providers add a margin."""
_AMPLE = 10


def precompile_gas(samples: Samples) -> Result:
    """A read fails if it is given less gas than it costs, so its cost lies between two caps."""
    call = precompiles.SpotBalance(addresses.HYPE_SYSTEM, USDC_TOKEN)
    cost = precompiles.BASE_GAS + precompiles.GAS_PER_BYTE * (len(call.encode()) + call.longest_reply)
    asked = [replace(query(call, unchanged), gas=cap) for cap in (cost - 1, cost, cost * _AMPLE)]
    answers = samples.read.batch(asked)
    less, exact, ample = (answers.get(each) is not None for each in asked)
    if less:
        detail = f"A balance costs less than the documented {cost:,} gas, so the devnet overstates gas."
        return Result("note", detail)
    if exact:
        return Result("ok", f"A balance costs the documented {cost:,} gas.")
    if not ample:
        return Result("failed", f"The read of a balance fails even with {cost * _AMPLE:,} gas.")
    return Result(
        "differs",
        f"A balance costs more than the documented {cost:,} gas.",
        "hlevm and its Solidity library cap the gas of each read, so reads may fail, in contracts too.",
    )


def action_gas(samples: Samples) -> Result:
    call = Call(addresses.CORE_WRITER, actions.UsdClassTransfer(1, True).calldata())
    try:
        gas = samples.ctx.rpc.number("eth_estimateGas", call.to_rpc(addresses.ZERO))
    except EvmFailure as error:
        return Result("differs", error.reason, "No action can be sent through CoreWriter.")
    if abs(gas - CORE_WRITER_GAS) > ESTIMATE_SLACK * CORE_WRITER_GAS:
        detail = f"An action is estimated at {gas:,} gas, and hlevm assumes about {CORE_WRITER_GAS:,}."
        return Result("differs", detail, "Gas limits that were measured on the devnet would be wrong.")
    return Result("ok", f"An action is estimated at {gas:,} gas.")


def small_blocks(samples: Samples) -> Result:
    limits = _limits(samples)
    commonest = max(limits, key=limits.count)
    consequence = (
        "hlevm would choose the wrong kind of block, and a transaction that fits none is never mined."
    )
    expect("Their gas limit", f"{commonest:,}", f"{SMALL_BLOCK_GAS:,}", consequence)
    return Result("ok", f"They hold {commonest:,} gas.")


def big_blocks(samples: Samples) -> Result:
    limits = _limits(samples)
    if limits.count(largest := max(limits)) > len(limits) // 2:
        return Result("skipped", "No big block was among the blocks around the last whole minute.")
    consequence = "hlevm would misjudge which deployments can be mined."
    expect("Their gas limit", f"{largest:,}", f"{BIG_BLOCK_GAS:,}", consequence)
    return Result("ok", f"They hold {largest:,} gas.")


def _limits(samples: Samples) -> list[int]:
    return [quantity(block["gasLimit"]) for block in samples.blocks]


PROBES = {
    "precompile gas": precompile_gas,
    "CoreWriter gas": action_gas,
    "small blocks": small_blocks,
    "big blocks": big_blocks,
}
