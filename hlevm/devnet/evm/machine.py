"""Runs one call on py-evm's Cancun computation. No other module imports `eth`."""

import inspect
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, ClassVar, cast

from eth import exceptions
from eth.vm import opcode_values
from eth.vm.forks.cancun.computation import CANCUN_PRECOMPILES, CancunComputation
from eth.vm.forks.cancun.opcodes import CANCUN_OPCODES
from eth.vm.forks.cancun.transaction_context import CancunTransactionContext
from eth.vm.message import Message
from eth_typing import Address

from hlevm.devnet.evm.records import Block, Call, Outcome
from hlevm.devnet.evm.scratch import Scratch
from hlevm.devnet.evm.world import World
from hlevm.errors import NotModelled
from hlevm.protocol import addresses
from hlevm.protocol.abi import WORD
from hlevm.protocol.logs import Log

Precompile = Callable[[bytes], tuple[int, bytes] | None]
"""From calldata to the gas and the reply, or to None for bad input. It may raise `NotModelled`."""

_MAX_REFUND_QUOTIENT = 5  # EIP-3529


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


class Machine:
    def __init__(
        self,
        world: World,
        chain_id: int,
        precompiles: Mapping[str, Precompile],
        block_hash: Callable[[int], bytes],
    ) -> None:
        self._world = world
        self._chain_id = chain_id
        self._block_hash = block_hash
        own = {_address(address): _charging(function) for address, function in precompiles.items()}
        self._precompiles = {**CANCUN_PRECOMPILES, **own}

    def run(self, call: Call, block: Block, gas_price: int = 0, *, create_at: str | None = None) -> Outcome:
        """Run a call that has passed `Call.check`, fees and nonce included. The world is not changed."""
        state = Scratch(self._world, block, self._chain_id, self._precompiles, self._block_hash)
        sender = _address(call.sender)
        created = None if call.to else create_at or addresses.created(call.sender, state.get_nonce(sender))
        state.delta_balance(sender, -call.gas * gas_price)
        state.increment_nonce(sender)

        computation = _compute(state, call, gas_price, created)

        gas_spent = call.gas - computation.get_gas_remaining()
        gas_used = gas_spent - min(computation.get_gas_refund(), gas_spent // _MAX_REFUND_QUOTIENT)
        state.delta_balance(sender, (call.gas - gas_used) * gas_price)
        state.delta_balance(state.coinbase, gas_used * max(gas_price - block.base_fee, 0))
        for account in computation.get_accounts_for_deletion():
            state.delete_account(account)
        return Outcome(
            error=_error_name(computation),
            output=computation.output,
            gas_used=gas_used,
            gas_spent=gas_spent,
            logs=tuple(_log(*entry) for entry in computation.get_log_entries()),
            created=created,
            changes=state.changes,
            slots_read=state.slots_read,
            not_modelled=state.not_modelled,
            depends_on_gas=state.saw_gas or bool(computation.children),
        )


def _compute(state: Scratch, call: Call, gas_price: int, created: str | None) -> Any:
    sender, target = _address(call.sender), _address(call.to or created or "")
    for address in (sender, target):
        state.mark_address_warm(address)
    for listed, slots in call.access_list:
        state.mark_address_warm(_address(listed))
        for slot in slots:
            state.mark_storage_warm(_address(listed), int.from_bytes(slot))

    gas = call.gas - call.upfront_gas
    context = CancunTransactionContext(gas_price, sender)
    if call.to:
        message = Message(gas, target, sender, call.value, call.data, state.get_code(target))
        return _Computation.apply_message(cast(Any, state), message, context)
    message = Message(gas, Address(b""), sender, call.value, b"", call.data, create_address=target)
    if not state.has_code_or_nonce(target):
        return _Computation.apply_create_message(cast(Any, state), message, context)
    collision = _Computation(state, message, context)
    collision.error = exceptions.ContractCreationCollision()
    return collision


def _gas_opcode(computation: Any) -> None:
    computation.state.saw_gas = True
    CANCUN_OPCODES[opcode_values.GAS](computation)


_OPCODES = {
    **CANCUN_OPCODES,
    opcode_values.GAS: _gas_opcode,
    # Without py-evm's DeprecationWarning, which is about a contract and not about the caller's Python.
    opcode_values.SELFDESTRUCT: inspect.unwrap(CANCUN_OPCODES[opcode_values.SELFDESTRUCT]),
}


class _Computation(CancunComputation):
    opcodes: ClassVar[Any] = _OPCODES  # type: ignore[misc]

    def __init__(self, state: Any, message: Any, context: Any) -> None:
        super().__init__(state, message, context)
        code: Any = self.code
        code.valid_positions, code.invalid_positions = _jump_analysis(message.code)

    @property
    def precompiles(self) -> Any:
        """Taken from the state, since py-evm's own table is shared by every chain in the process."""
        return cast(Scratch, self.state).precompiles


@lru_cache(maxsize=256)
def _jump_analysis(code: bytes) -> tuple[set[int], set[int]]:
    """Where py-evm notes which jump targets are valid. Left alone, it works them out again for each call."""
    return set(), set()


def _charging(precompile: Precompile) -> Callable[[Any], None]:
    def run(computation: Any) -> None:
        try:
            answer = precompile(computation.msg.data_as_bytes)
        except NotModelled as error:
            computation.state.not_modelled, answer = error, None
        if answer is None:
            raise PrecompileError
        gas, reply = answer
        computation.consume_gas(gas, "read precompile")
        computation.output = reply

    return run


def _error_name(computation: Any) -> str | None:
    if computation.is_success:
        return None
    kind = type(computation.error)
    return _ERROR_NAMES.get(kind, kind.__name__)


def _log(address: bytes, topics: tuple[int, ...], data: bytes) -> Log:
    return Log(addresses.from_bytes(address), tuple(topic.to_bytes(WORD) for topic in topics), data)


def _address(text: str) -> Address:
    return Address(addresses.to_bytes(text))
