"""Remembers where a long run of simple instructions led.

The check of a transaction runs its code in other surroundings than its estimate does, so neither run can
stand for the other. But simple instructions see only the stack and the memory, so a loop of them is the same.
"""

from typing import Any, NamedTuple

LONG_GAS = 20_000
"""A loop is looked up once it has used this much."""
MAX_LOOPS = 16
MAX_MEMORY = 2**19


class Moment(NamedTuple):
    code: bytes
    position: int
    stack: tuple[int, ...]
    memory: bytes


class Loops:
    def __init__(self) -> None:
        self._ends: dict[Moment, tuple[Moment, int]] = {}
        self._begun: tuple[Moment | None, int] = None, 0

    def skip(self, computation: Any, position: int) -> int:
        """Go to the end of a loop that is known, if the gas is there. Returns the position to go on from."""
        meter, start = computation._gas_meter, _moment(computation, position)
        self._begun = start, meter.gas_remaining
        end, gas = self._ends.get(start, (None, 0)) if start else (None, 0)
        if end is None or gas > meter.gas_remaining:
            return position
        meter.gas_remaining -= gas
        computation._stack.values[:], computation._memory._bytes = end.stack, bytearray(end.memory)
        return end.position

    def keep(self, computation: Any, position: int) -> None:
        """The loop that `skip` was last asked about ends here."""
        start, gas = self._begun
        if start and (end := _moment(computation, position)):
            self._ends[start] = end, gas - computation._gas_meter.gas_remaining
            if len(self._ends) > MAX_LOOPS:
                del self._ends[next(iter(self._ends))]


def _moment(computation: Any, position: int) -> Moment | None:
    memory = computation._memory._bytes
    if len(memory) > MAX_MEMORY:
        return None
    return Moment(computation.msg.code, position, tuple(computation._stack.values), bytes(memory))
