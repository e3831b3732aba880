"""Moving funds between the EVM and Core: a plan that is checked, then sent, then seen to arrive."""

from hlevm.flows.bridge.core_to_evm import plan_to_evm, to_evm
from hlevm.flows.bridge.evm_to_core import plan_to_core, to_core
from hlevm.flows.bridge.plan import TransferPlan

__all__ = ["TransferPlan", "plan_to_core", "plan_to_evm", "to_core", "to_evm"]
