"""Each instruction of a call, as the default tracer of geth and reth lists them."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

from eth.vm import opcode_values

from hlevm.devnet.evm.machine.computation import OPCODES, Computation, stack_top
from hlevm.devnet.evm.machine.tracing import WATCHED, Opcode
from hlevm.evm.tracing.frames import MAX_BYTES
from hlevm.protocol.abi import WORD

MAX_STEPS = 100_000

_NAMES = {
    number: name for name, number in vars(opcode_values).items() if name.isupper() and number in OPCODES
}
_NAMES |= {opcode_values.SHA3: "KECCAK256", opcode_values.PREVRANDAO: "PREVRANDAO", 0xFE: "INVALID"}
_STORAGE = (opcode_values.SLOAD, opcode_values.SSTORE)


@dataclass
class Steps:
    with_stack: bool = True
    with_storage: bool = True
    with_memory: bool = False
    with_return_data: bool = False
    limit: int = MAX_STEPS
    taken: list[dict[str, Any]] = field(default_factory=list)
    is_cut: bool = False
    _size: int = 0
    _storage: dict[bytes, dict[str, str]] = field(default_factory=dict)

    def begin(self, computation: Any, number: int) -> dict[str, Any] | None:
        if len(self.taken) >= min(self.limit, MAX_STEPS) or self._size > MAX_BYTES:
            self.is_cut = True
            return None
        step = {
            "pc": computation.code.program_counter - 1,
            "op": _NAMES.get(number, f"opcode {number:#x} not defined"),
            "gas": computation.get_gas_remaining(),
            "depth": computation.msg.depth + 1,
        }
        if self.with_stack:
            step["stack"] = [hex(each) for each in reversed(stack_top(computation, 1024))]
        if self.with_memory:
            memory = computation.memory_read_bytes(0, len(computation._memory))
            step["memory"] = [memory[start : start + WORD].hex() for start in range(0, len(memory), WORD)]
        if self.with_return_data:
            step["returnData"] = "0x" + computation.return_data.hex()
        self.taken.append(step)
        self._size += len(repr(step))
        return step

    def note_storage(self, step: dict[str, Any], computation: Any, slot: int) -> None:
        """All that the transaction has read or written of this contract's storage."""
        address = computation.msg.storage_address
        seen = self._storage.setdefault(address, {})
        seen[f"{slot:064x}"] = f"{computation.state.get_storage(address, slot):064x}"
        step["storage"] = dict(seen)
        self._size += len(repr(seen))


def _stepping(number: int, opcode: Opcode) -> Opcode:
    def run(computation: Any) -> None:
        steps: Steps = computation.state.steps
        if not computation.msg.code or (step := steps.begin(computation, number)) is None:
            return opcode(computation)
        computation.step, operands = step, stack_top(computation, 1)
        try:
            opcode(computation)
        finally:
            computation.price_step()
        if number in _STORAGE and steps.with_storage:
            steps.note_storage(step, computation, operands[0])
        return None

    return run


class Stepped(Computation):
    opcodes: ClassVar[Any] = {  # type: ignore[misc]
        number: _stepping(number, OPCODES.get(number, invalid)) for number, invalid in WATCHED.items()
    }
    step: dict[str, Any] | None = None

    def price_step(self) -> None:
        if self.step:
            self.step["gasCost"] = self.step["gas"] - self.get_gas_remaining()
            self.step = None

    def return_gas(self, amount: int) -> None:
        self.price_step()
        super().return_gas(amount)

    def apply_child_computation(self, child_msg: Any) -> Any:
        self.price_step()  # a call costs all the gas that it passes on, whatever comes back
        return super().apply_child_computation(child_msg)
