"""A tree of calls, and the JSON in which a node's call tracer gives it.

When it is asked for `withSource`, the devnet adds what it takes to find the lines of the source.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from hlevm.errors import InvalidInput, NetworkError
from hlevm.evm import reverts
from hlevm.protocol import abi
from hlevm.protocol.logs import Log

MAX_CALLS = 10_000
MAX_DEPTH = 64
MAX_BYTES = 16 * 2**20
"""A trace leaves out the calls past any of these limits, but follows a failure as deep as it may."""

TRACER = {"tracer": "callTracer", "tracerConfig": {"withLog": True, "withSource": True}}

REVERTED = "execution reverted"
OUT_OF_GAS = "out of gas"
PRECOMPILE_FAILED = "precompiled failed"
NO_FUNDS = "insufficient balance for transfer"
"""As reth and anvil word them."""

_PANICS: dict[int, str] = {
    0x00: "generic panic",
    0x01: "assert(false)",
    0x11: "arithmetic underflow or overflow",
    0x12: "division or modulo by zero",
    0x21: "enum overflow",
    0x22: "invalid encoded storage byte array accessed",
    0x31: "out-of-bounds array access; popping on an empty array",
    0x32: "out-of-bounds access of an array or bytesN",
    0x41: "out of memory",
    0x51: "uninitialized function",
}
"""A call tracer's `revertReason` for each code."""

Stretch = tuple[int, int]
"""The first and the last position of instructions that ran one after another."""


@dataclass(frozen=True)
class Emitted:
    log: Log
    index: int
    """Among all that the transaction emitted, those that were reverted too."""
    position: int
    """How many calls its frame had made before it."""


@dataclass(kw_only=True, eq=False)
class Frame:
    kind: str
    """The opcode that made it, such as STATICCALL."""
    sender: str
    to: str
    value: int = 0
    gas: int = 0
    gas_used: int = 0
    input: bytes = b""
    output: bytes = b""
    error: str | None = None
    calls: list["Frame"] = field(default_factory=list)
    logs: list[Emitted] = field(default_factory=list)
    omitted: int = 0
    """How many of its calls were left out."""

    code: bytes | None = None
    """This and the rest only the devnet tells."""
    approach: list[Stretch] = field(default_factory=list)
    """The way that the caller took from its previous call to this one."""
    ending: list[Stretch] = field(default_factory=list)
    """The way from this frame's last call to its failure."""
    no_code_at: str | None = None
    """An address that it found empty just before it failed."""
    executed: Counter[Stretch] = field(default_factory=Counter)
    """Not sent to clients."""

    @property
    def creates(self) -> bool:
        return self.kind.startswith("CREATE")

    @property
    def ran_out_of_gas(self) -> bool:
        return (self.error or "").startswith(OUT_OF_GAS)

    def walk(self) -> Iterator["Frame"]:
        """This frame and all under it, in the order in which they began."""
        waiting = [self]
        while waiting:
            yield (frame := waiting.pop())
            waiting += reversed(frame.calls)


class Writer:
    """Makes one trace's JSON, within the limits."""

    def __init__(self, *, only_top: bool, with_logs: bool, with_source: bool) -> None:
        self._only_top, self._with_logs, self._with_source = only_top, with_logs, with_source
        self._calls_left, self._bytes_left = MAX_CALLS, MAX_BYTES
        self._codes: dict[bytes, int] = {}
        self._is_cut = False

    def write(self, root: Frame) -> dict[str, Any]:
        view = self._frame(root, depth=1, stands=True)
        if self._with_source:
            view["codes"] = [_hex(code) for code in self._codes]
        if self._is_cut:
            view["truncated"] = f"A trace is cut at {MAX_CALLS:,} calls, {MAX_DEPTH} levels or 16 MiB."
        return view

    def _frame(self, frame: Frame, depth: int, stands: bool) -> dict[str, Any]:
        stands = stands and frame.error is None
        view = _plain(frame)
        if self._with_logs and stands and frame.logs:
            view["logs"] = [_log(each) for each in frame.logs]
        if self._with_source:
            view["source"] = self._source(frame)
        self._calls_left -= 1
        self._bytes_left -= len(repr(view))
        calls = []
        for call in () if self._only_top else frame.calls:
            may_be_the_cause = frame.error and call is frame.calls[-1]
            if depth < MAX_DEPTH and (may_be_the_cause or min(self._calls_left, self._bytes_left) > 0):
                calls.append(self._frame(call, depth + 1, stands))
            else:
                view["omittedCalls"], self._is_cut = view.get("omittedCalls", 0) + 1, True
        return view | {"calls": calls} if calls else view

    def _source(self, frame: Frame) -> dict[str, Any]:
        if (code := frame.code or b"") not in self._codes:
            self._codes[code] = len(self._codes)
            self._bytes_left -= 2 * len(code)
        ways = {"approach": [*map(list, frame.approach)], "ending": [*map(list, frame.ending)]}
        return {"code": self._codes[code], "noCodeAt": frame.no_code_at, **ways}


def _plain(frame: Frame) -> dict[str, Any]:
    revert = reverts.standard(frame.output) if frame.error == REVERTED else None
    view = {
        "type": frame.kind,
        "from": frame.sender,
        "to": None if frame.creates and frame.error else frame.to,
        "value": None if frame.kind == "STATICCALL" else hex(frame.value),
        "gas": hex(frame.gas),
        "gasUsed": hex(frame.gas_used),
        "input": _hex(frame.input),
        "output": _hex(frame.output) if frame.output else None,
        "error": frame.error,
        "revertReason": revert and _reason(**revert.arguments),
    }
    return {name: value for name, value in view.items() if value is not None}


def _reason(reason: str = "", code: int | None = None) -> str:
    return reason if code is None else _PANICS.get(code, f"unknown panic code: {code:#x}")


def _log(emitted: Emitted) -> dict[str, Any]:
    log, topics = emitted.log, [_hex(topic) for topic in emitted.log.topics]
    return {
        "address": log.address,
        "topics": topics,
        "data": _hex(log.data),
        "index": hex(emitted.index),
        "position": hex(emitted.position),
    }


def _hex(data: bytes) -> str:
    return "0x" + data.hex()


def read(view: Any) -> Frame:
    try:
        return _read(view, [abi.parse_hex(code, "code") for code in view.get("codes", ())])
    except (AttributeError, InvalidInput, LookupError, TypeError, ValueError) as error:
        raise NetworkError("The node's answer is not a trace of calls.") from error


def _read(view: Mapping[str, Any], codes: list[bytes]) -> Frame:
    calls, source = view.get("calls") or (), view.get("source", {})
    return Frame(
        kind=view["type"].upper(),
        sender=view["from"].lower(),
        to=(view.get("to") or "").lower(),
        value=int(view.get("value") or "0x0", 16),
        gas=int(view["gas"], 16),
        gas_used=int(view["gasUsed"], 16),
        input=abi.parse_hex(view["input"], "input"),
        output=abi.parse_hex(view.get("output") or "0x", "output"),
        error=view.get("error"),
        calls=[_read(call, codes) for call in calls],
        logs=[
            Emitted(
                Log.from_rpc(log),
                int(log.get("index", "0x0"), 16),
                int(log.get("position", hex(len(calls))), 16),
            )
            for log in view.get("logs") or ()
        ],
        omitted=int(view.get("omittedCalls", 0)),
        code=codes[source["code"]] if source else None,
        approach=[(int(first), int(last)) for first, last in source.get("approach", ())],
        ending=[(int(first), int(last)) for first, last in source.get("ending", ())],
        no_code_at=source.get("noCodeAt"),
    )
