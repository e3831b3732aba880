"""What passes between Core and its agent in forge's EVM, contracts/system/ForgeHost.sol.

The agent sends each call that concerns Core as a step. Core cannot call into forge, so when it needs
something there it gives up the step and replies with commands. The agent runs them, and sends the step again
with their answers appended. So a step holds all that its outcome depends on, and can be replayed at any time.
"""

import struct
from collections.abc import Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple, Self

from hlevm.protocol import addresses
from hlevm.protocol.abi import WORD

HOST = addresses.from_int(0xC04E0000)
NO_STATE = bytes(WORD)

_HEADER = struct.Struct("32s32s32s32s32s20s20s")
_LENGTH = 4


class Step(NamedTuple):
    state: bytes
    """The id of Core's state before this step. It is kept in the storage of forge's EVM."""
    number: int
    timestamp: int
    base_fee: int
    value: int
    sender: str
    to: str
    data: bytes
    answers: Sequence[bytes]

    @classmethod
    def decode(cls, raw: bytes) -> Self:
        state, *numbers, sender, to = _HEADER.unpack_from(raw)
        number, timestamp, base_fee, value = map(int.from_bytes, numbers)
        sender, to = addresses.from_bytes(sender), addresses.from_bytes(to)
        data, *answers = _parts(raw, _HEADER.size)
        return cls(state, number, timestamp, base_fee, value, sender, to, data, answers)


class Command(NamedTuple):
    to: str
    data: bytes


class Status(IntEnum):
    DONE = 0
    ASKING = 1
    REFUSED = 2
    """The step changed nothing, and the output says why."""
    BAD_READ = 3
    FAILED = 4
    """The step was done and the call succeeds, but the test is marked as failed."""


class Result(NamedTuple):
    status: Status = Status.DONE
    output: bytes = b""
    gas: int = 0
    """What a read costs."""


def encode_reply(result: Result, state: bytes, commands: Sequence[Command]) -> bytes:
    """The ABI's encoding of the agent's `Reply`. eth_abi would take longer over it than Core over a read."""
    output = _bytes(result.output)
    entries = [_words(int(to, 16), 2 * WORD) + _bytes(data) for to, data in commands]
    offsets, offset = [], WORD * len(entries)
    for entry in entries:
        offsets.append(offset)
        offset += len(entry)
    head = _words(WORD, result.status) + state + _words(result.gas, 5 * WORD, 5 * WORD + len(output))
    return b"".join((head, output, _words(len(entries), *offsets), *entries))


def _words(*numbers: int) -> bytes:
    return b"".join(number.to_bytes(WORD) for number in numbers)


def _bytes(data: bytes) -> bytes:
    return _words(len(data)) + data + bytes(-len(data) % WORD)


def _parts(raw: bytes, position: int) -> Iterator[bytes]:
    while position < len(raw):
        start = position + _LENGTH
        position = start + int.from_bytes(raw[position:start])
        yield raw[start:position]
