"""What every part of a plan is worked out from."""

from dataclasses import dataclass

from hlevm.flows.context import Context
from hlevm.flows.launch.contract_holders import Contracts
from hlevm.flows.launch.faults import Faults
from hlevm.flows.launch.file import LaunchFile
from hlevm.flows.launch.journal import Record
from hlevm.flows.launch.status import Stage
from hlevm.flows.multisig import Party
from hlevm.protocol.networks import Network


@dataclass(frozen=True, kw_only=True)
class Situation:
    deployer: Party
    file: LaunchFile
    stage: Stage
    record: Record
    reach: tuple[str, ...]
    """The steps that this run may take. What only later ones need may still be missing."""
    faults: Faults
    real_network: Network
    """The deployer's, or the one that it rehearses for."""
    contracts: Contracts

    @property
    def ctx(self) -> Context:
        return self.deployer.ctx
