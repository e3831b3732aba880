"""The EVM. Nothing outside this folder imports py-evm."""

from hlevm.devnet.evm.machine.computation import Precompile
from hlevm.devnet.evm.machine.running import Machine
from hlevm.devnet.evm.machine.steps import Steps

__all__ = ["Machine", "Precompile", "Steps"]
