"""Where a call failed, and why, in words."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from hlevm.errors import InvalidInput
from hlevm.evm import reverts
from hlevm.evm.tracing import source_maps, wording
from hlevm.evm.tracing.frames import NO_FUNDS, PRECOMPILE_FAILED, REVERTED, Frame
from hlevm.evm.tracing.source_maps import Place
from hlevm.protocol import precompiles, units

MAX_INTERNAL_CALLS = 12
_CHECKS = ("require", "revert", "if")
_HALTS = {
    "StateChangeDuringStaticCall": "it tried to change state inside a static call",
    "CreateContractSizeLimit": "it returned more code than a contract may have",
    "CreateCollision": "it would have the address of a contract that exists",
}


@dataclass
class Failure:
    """One frame that failed."""

    frame: Frame

    def __str__(self) -> str:
        return "\n".join(f"  {line}" for line in self._lines())

    @property
    def root_cause(self) -> str:
        if self._inner and self.passes_on:
            return self._inner.root_cause
        return re.sub("^it", lambda _: wording.call(self.frame), self.cause)

    @property
    def summary(self) -> str:
        """For a tree, in which a failure that is passed on has been told already."""
        if self.passes_on:
            return "its last call failed"
        return self.cause + (f", at {self._places[-1]}" if self._places else "")

    @property
    def passes_on(self) -> bool:
        """Whether it failed only because its last call did."""
        if self._inner is None:
            return False
        if self.frame.ran_out_of_gas:  # with the 64th that a call holds back
            return self._inner.frame.gas_used == self._inner.frame.gas > 31 * self._gas_after_last_call
        return self.frame.output == self._inner.frame.output and bool(
            self.frame.output or self._fails_at_call
        )

    @property
    def cause(self) -> str:
        frame = self.frame
        if frame.to in precompiles.BY_ADDRESS and frame.error == PRECOMPILE_FAILED:
            return _failed_read(frame)
        if frame.ran_out_of_gas:
            return f"it ran out of gas, having been given {frame.gas_used:,}"
        if frame.error == NO_FUNDS:
            return f"{frame.sender} has less than the {_hype(frame.value)} that it tried to send"
        if frame.error != REVERTED:
            return _HALTS.get(
                str(frame.error), f"it was stopped by the EVM: {wording.inert(str(frame.error))}"
            )
        if frame.output:
            return (
                f"it reverted with {reverts.ErrorDecoder().describe(frame.output, wording.contract(frame))}"
            )
        return self._refusal or self._bare_revert()

    def _lines(self) -> Iterator[str]:
        lines = _stack(wording.call(self.frame), self._places_of_call if self.passes_on else self._places)
        if not self.passes_on:
            lines[-1] += f": {self.cause}"
        yield from lines
        if self.frame.omitted:
            yield f"The trace is cut here, and leaves out {self.frame.omitted:,} of its calls."
        if self._inner and not self.passes_on:
            where = f", at {self._places_of_call[-1]}," if self._places_of_call else ""
            yield f"Before that{where} its last call had failed:"
        if self._inner:
            yield from self._inner._lines()

    @cached_property
    def _inner(self) -> "Failure | None":
        calls = self.frame.calls
        return Failure(calls[-1]) if calls and calls[-1].error else None

    @property
    def _gas_after_last_call(self) -> int:
        return self.frame.gas - sum(call.gas_used for call in self.frame.calls)

    @cached_property
    def _way(self) -> list[tuple[Place, ...]]:
        source_map = source_maps.of(self.frame)
        return source_map.follow(self.frame) if source_map else []

    @property
    def _places(self) -> tuple[Place, ...]:
        if self._way and self._way[-1] and not self._refusal:
            return self._way[-1]
        source_map, entry = source_maps.of(self.frame), wording.function(self.frame)
        name = "constructor" if self.frame.creates else entry["name"] if entry else "fallback"
        whole = source_map and source_map.definition(name)
        return (whole,) if whole else ()

    @property
    def _places_of_call(self) -> tuple[Place, ...]:
        return self._way[-2] if len(self._way) > 1 else ()

    @property
    def _fails_at_call(self) -> bool:
        """Without sources, that is taken to be so."""
        return not self._way or self._places_of_call[-1:] == self._way[-1][-1:]

    @cached_property
    def _refusal(self) -> str | None:
        """What Solidity checks before a function's first line."""
        frame, contract = self.frame, wording.contract(self.frame)
        if contract is None or frame.calls or frame.output or frame.error != REVERTED:
            return None
        by_type = {entry.get("type"): entry for entry in contract.abi}
        entry = wording.function(frame)
        if frame.creates:
            entry, name = by_type.get("constructor", {}), "the constructor"
        elif entry in contract.abi:
            name = f"{contract.name}.{entry['name']}"
        elif entry := (not frame.input and by_type.get("receive")) or by_type.get("fallback"):
            name = f"the {entry['type']} function"
        elif _is_library(frame):  # its ABI lacks the functions that write
            return None
        elif frame.input:
            return f"{contract.name} has no function with the selector {wording.show(frame.input[:4])}"
        else:
            return f"{contract.name} has no receive function, so it cannot be sent {_hype(frame.value)}"
        if frame.value and entry.get("stateMutability") != "payable" and not _is_library(frame):
            return f"{name} is not payable, and was sent {_hype(frame.value)}"
        try:
            wording.decode([] if frame.creates else entry.get("inputs", []), frame.input[4:])
        except wording.UNDECODABLE:
            return f"the calldata does not fit the arguments of {name}"
        return None

    def _bare_revert(self) -> str:
        text = self._places[-1].text if self._way and self._way[-1] else ""
        if text.startswith(_CHECKS):
            return f"`{wording.inert(text[: wording.MAX_VALUE_CHARACTERS])}` failed"
        if self.frame.no_code_at:
            return f"it called {self.frame.no_code_at}, which has no code"
        if self.frame.calls and self._way and self._fails_at_call:
            last = self.frame.calls[-1]
            return f"{wording.call(last)} returned {len(last.output)} bytes, which are not what it expected"
        return "it reverted with no reason"


def burning_read(root: Frame, least_gas: int) -> str | None:
    """The read that failed without failing the transaction, if it burned this much."""
    for frame in root.walk():
        for position, call in enumerate(frame.calls):
            if call.to in precompiles.BY_ADDRESS and call.error and call.gas_used >= least_gas:
                source_map = source_maps.of(frame)
                places = source_map.follow(frame)[position] if source_map else ()
                return wording.read(call) + (f" at {places[-1]}" if places else "")
    return None


def _stack(call: str, places: tuple[Place, ...]) -> list[str]:
    lines = [f"{call} at {place}" for place in places[:1]] or [call]
    inner = places[1:]
    if len(inner) > MAX_INTERNAL_CALLS:
        lines.append(f"  ({len(inner) - MAX_INTERNAL_CALLS} internal calls are left out)")
    return lines + [f"  {place.function} at {place}" for place in inner[-MAX_INTERNAL_CALLS:]]


def _failed_read(frame: Frame) -> str:
    burned = f"and burned all {frame.gas:,} gas that it was given"
    try:
        precompiles.BY_ADDRESS[frame.to].decode(frame.input)
    except InvalidInput:
        return f"it could not decode its input, {burned}"
    return f"it failed, as it does for an unknown market, token or vault, {burned}"


def _is_library(frame: Frame) -> bool:
    """A library's code starts by pushing its own address."""
    return (frame.code or b"")[:1] == b"\x73"


def _hype(wei: int) -> str:
    return units.show(wei, units.HYPE_EVM_DECIMALS, "HYPE")
