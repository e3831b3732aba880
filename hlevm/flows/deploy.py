"""Deploying a contract."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from hlevm.errors import Refused
from hlevm.evm.arguments import creation_code
from hlevm.evm.artifacts import Artifact
from hlevm.evm.calls import Call, EvmReceipt
from hlevm.flows.context import Context
from hlevm.protocol import units
from hlevm.protocol.networks import SMALL_BLOCK_GAS
from hlevm.protocol.units import Amount

MAX_CODE_BYTES = 24_576


@dataclass(frozen=True)
class DeployPlan:
    ctx: Context = field(repr=False)
    artifact: Artifact
    call: Call = field(repr=False)
    gas: int

    @property
    def needs_big_block(self) -> bool:
        return self.gas > SMALL_BLOCK_GAS

    @property
    def description(self) -> str:
        value = units.show(self.call.value_wei, units.HYPE_EVM_DECIMALS, "HYPE")
        return (
            f"deploy {self.artifact.name}{f' with {value}' if self.call.value_wei else ''}, using up to "
            f"{self.gas:,} gas in a {'big' if self.needs_big_block else 'small'} block"
        )

    def send(self) -> EvmReceipt:
        return self.ctx.sender.wait(self.ctx.blocks.submit(self.call, self.gas))


def plan_deploy(
    ctx: Context,
    artifact: Artifact,
    arguments: Sequence[object] = (),
    *,
    value: Amount = 0,
    gas: int | None = None,
) -> DeployPlan:
    """Check a deployment and choose its block. Nothing is sent."""
    if len(artifact.runtime) > MAX_CODE_BYTES:
        raise Refused(
            f"{artifact.name} has {len(artifact.runtime):,} bytes of code, and even a big block takes only "
            f"{MAX_CODE_BYTES:,}.",
            "Lower the optimizer's runs, or split the contract.",
            size=len(artifact.runtime),
            limit=MAX_CODE_BYTES,
        )
    value_wei = units.to_wire(value, units.HYPE_EVM_DECIMALS, "value")
    call = Call(None, creation_code(artifact, arguments), value_wei, artifact.abi)
    plan = DeployPlan(ctx, artifact, call, ctx.sender.gas_for(call, gas))
    ctx.sender.errors.learn(artifact.abi)
    if plan.needs_big_block:
        ctx.blocks.check_available()
    return plan
