"""py-evm's Cancun computation, with the devnet's precompiles."""

import inspect
from collections.abc import Callable
from functools import lru_cache
from typing import Any, ClassVar, cast

from eth import exceptions
from eth.vm import opcode_values
from eth.vm.forks.cancun.computation import CancunComputation
from eth.vm.forks.cancun.opcodes import CANCUN_OPCODES

from hlevm.devnet.evm.machine.scratch import Scratch
from hlevm.errors import NotModelled
from hlevm.protocol import addresses
from hlevm.protocol.abi import WORD
from hlevm.protocol.logs import Log

Precompile = Callable[[bytes], tuple[int, bytes] | None]
"""From calldata to the gas and the reply, or to None for bad input. It may raise `NotModelled`."""


class PrecompileError(exceptions.VMError):
    """Like every exceptional halt, it burns the gas of its frame."""


_ERROR_NAMES = {
    exceptions.ContractCreationCollision: "CreateCollision",
    exceptions.FullStack: "StackOverflow",
    exceptions.InsufficientStack: "StackUnderflow",
    exceptions.InvalidInstruction: "InvalidFEOpcode",
    exceptions.InvalidJumpDestination: "InvalidJump",
    exceptions.OutOfBoundsRead: "OutOfOffset",
    exceptions.ReservedBytesInCode: "CreateContractStartingWithEF",
    exceptions.VMError: "PrecompileError",
    exceptions.WriteProtection: "StateChangeDuringStaticCall",
}


def _gas_opcode(computation: Any) -> None:
    computation.state.saw_gas = True
    CANCUN_OPCODES[opcode_values.GAS](computation)


OPCODES = {
    **CANCUN_OPCODES,
    opcode_values.GAS: _gas_opcode,
    # Without py-evm's DeprecationWarning, which is about a contract and not about the caller's Python.
    opcode_values.SELFDESTRUCT: inspect.unwrap(CANCUN_OPCODES[opcode_values.SELFDESTRUCT]),
}


class Computation(CancunComputation):
    opcodes: ClassVar[Any] = OPCODES  # type: ignore[misc]

    def __init__(self, state: Any, message: Any, context: Any) -> None:
        super().__init__(state, message, context)
        code: Any = self.code
        code.valid_positions, code.invalid_positions = _jump_analysis(message.code)

    def consume_gas(self, amount: int, reason: str) -> None:
        """Every instruction comes here, and py-evm's own way is two calls deep."""
        if 0 <= amount <= (meter := self._gas_meter).gas_remaining:
            meter.gas_remaining -= amount
        else:
            super().consume_gas(amount, reason)

    def extend_memory(self, start_position: int, size: int) -> None:
        if start_position + size > len(self._memory):
            super().extend_memory(start_position, size)

    @property
    def precompiles(self) -> Any:
        """Taken from the state, since py-evm's own table is shared by every chain in the process."""
        return cast(Scratch, self.state).precompiles


@lru_cache(maxsize=256)
def _jump_analysis(code: bytes) -> tuple[set[int], set[int]]:
    """Where py-evm notes which jump targets are valid. Left alone, it works them out again for each call."""
    return set(), set()


def charging(precompile: Precompile) -> Callable[[Any], None]:
    def run(computation: Any) -> None:
        message, replies = computation.msg, computation.state.replies
        if (key := (message.code_address, message.data_as_bytes)) not in replies:
            try:
                replies[key] = precompile(message.data_as_bytes)
            except NotModelled as error:
                computation.state.not_modelled, replies[key] = error, None
        if (answer := replies[key]) is None:
            raise PrecompileError
        gas, reply = answer
        computation.consume_gas(gas, "read precompile")
        computation.output = reply

    return run


def error_name(computation: Any) -> str | None:
    if computation.is_success:
        return None
    kind = type(computation.error)
    return _ERROR_NAMES.get(kind, kind.__name__)


def to_log(address: bytes, topics: tuple[int, ...], data: bytes) -> Log:
    return Log(addresses.from_bytes(address), tuple(topic.to_bytes(WORD) for topic in topics), data)
