"""From positions in a contract's code to lines of its source, by the compiler's source map."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

from hlevm.errors import InvalidInput
from hlevm.evm import known
from hlevm.evm.builds import Build
from hlevm.evm.tracing.frames import Frame, Stretch

_POP, _JUMP, _JUMPDEST, _REVERT = 0x50, 0x56, 0x5B, 0xFD
_PUSH1, _PUSH32 = 0x60, 0x7F
_MATCHES_SELECTOR = [0x63, 0x14]
"""PUSH4 and EQ, before the jump to a function."""
_SHUFFLING = {0x03, _POP, 0x51, _JUMPDEST, 0x5F, _PUSH1, *range(0x80, 0xA0), _REVERT}
"""SUB, POP, MLOAD, PUSH0, DUP and SWAP: all that it takes to revert with what is in memory."""

_DEFINITION = re.compile(
    rb"(?:^|[{};])\s*(?:(function|modifier)\s+([\w$]+)|(constructor|receive|fallback)\s*\()", re.MULTILINE
)
_CONTRACT = re.compile(rb"(abstract\s+contract|contract|library)\s")
_FUNCTION = re.compile(rb"(function|modifier)\s|(constructor|receive|fallback)\s*\(")


class File:
    def __init__(self, name: str, text: str) -> None:
        self.name = name
        self.content = text.encode()  # the compiler counts bytes
        self._line_ends = [found.start() for found in re.finditer(rb"\n", self.content)]
        self._definitions = list(_DEFINITION.finditer(self.content))

    def line(self, offset: int) -> int:
        return bisect_left(self._line_ends, offset) + 1

    def definition(self, offset: int) -> tuple[str, str]:
        """The keyword and the name of the function that was defined last."""
        before = bisect_right(self._definitions, offset, key=re.Match.start)
        keyword, name, special = self._definitions[before - 1].groups(b"") if before else (b"", b"", b"")
        return keyword.decode(), (name or special).decode()

    def functions(self) -> list["Place"]:
        return [Place(self, max(found.start(1), found.start(3)), 0) for found in self._definitions]


@dataclass(frozen=True)
class Place:
    """A piece of a source file."""

    file: File
    start: int
    length: int
    is_rough: bool = False
    """Optimized code from the IR keeps the lines of few of its instructions."""

    def __str__(self) -> str:
        return f"{self.file.name}:{self.line}" + " or near it" * self.is_rough

    @property
    def line(self) -> int:
        return self.file.line(self.start)

    @property
    def function(self) -> str:
        return self.file.definition(self.start)[1]

    @property
    def is_in_modifier(self) -> bool:
        return self.file.definition(self.start)[0] == "modifier"

    def contains(self, other: "Place") -> bool:
        return other.file is self.file and 0 <= other.start - self.start < self.length

    @property
    def text(self) -> str:
        return " ".join(
            self.file.content[self.start : self.start + self.length].decode(errors="replace").split()
        )

    @cached_property
    def is_function(self) -> bool:
        return bool(_FUNCTION.match(self.file.content, self.start))

    @cached_property
    def is_statement(self) -> bool:
        """Code that belongs to a whole contract or function is mostly the compiler's own."""
        return bool(self.function) and not (
            self.is_function or _CONTRACT.match(self.file.content, self.start)
        )


class Instruction(NamedTuple):
    position: int
    opcode: int
    place: Place | None
    """None for code that the compiler wrote itself."""
    jump: str
    """`i` goes into a function, and `o` out of it."""

    @property
    def marks_a_line(self) -> bool:
        """Where branches meet and clean up, the code belongs to a line that may not have run."""
        return bool(self.place and self.place.is_statement and self.opcode not in (_JUMPDEST, _POP))


@dataclass
class _Level:
    """A function that is running."""

    called_at: Place | None = None
    definition: Place | None = None


@dataclass
class _Progress:
    """How far a frame has got."""

    levels: list[_Level] = field(default_factory=lambda: [_Level()])
    latest: tuple[Place, ...] = ()


class SourceMap:
    def __init__(self, code: bytes, source_map: str, build: Build, creating: bool) -> None:
        self.build = build
        self._inlines = creating or bool(build.standard_json["settings"].get("viaIR"))
        """Whether whole functions are copied into their callers, as constructors are."""
        self.instructions = list(_instructions(code, source_map, build))
        self._positions = [each.position for each in self.instructions]

    def within(self, stretch: Stretch) -> list[Instruction]:
        first, last = stretch
        return self.instructions[bisect_left(self._positions, first) : bisect_right(self._positions, last)]

    def definition(self, function: str) -> Place | None:
        """Where a function is defined, or else the contract."""
        places = [each.place for each in self.instructions if each.place]
        marked = (place for place in places if place.is_function)
        written = (each for whole in places[:1] for each in whole.file.functions() if whole.contains(each))
        return next(
            (each for each in (*marked, *written) if each.function == function), next(iter(places), None)
        )

    def follow(self, frame: Frame) -> list[tuple[Place, ...]]:
        """Where a frame was at each of its calls, and last where it failed.

        Each is the calls of internal functions that led there, and then the place itself.
        """
        progress, ways = _Progress(), [call.approach for call in frame.calls]
        ending = frame.ending[:-1] if self._is_shared_revert(frame.ending) else frame.ending
        return [self._advance(progress, way) for way in (*ways, ending)]

    def _advance(self, progress: _Progress, way: Sequence[Stretch]) -> tuple[Place, ...]:
        levels = progress.levels
        for stretch in way:
            if stretch[0] < 0:  # part of the way was cut, and with it what was called and what returned
                levels[:] = [_Level()]
            instructions = self.within(stretch)
            if self._inlines and [each.opcode for each in instructions[-4:-2]] == _MATCHES_SELECTOR:
                continue
            for _, opcode, place, jump in instructions:
                level = levels[-1]
                if place and place.is_function:
                    level.definition = level.definition or place
                own = place if place and place.is_statement and not self._is_borrowed(place, level) else None
                if own:
                    progress.latest = (*(each.called_at for each in levels if each.called_at), own)
                if (opcode, jump) == (_JUMP, "i"):
                    levels.append(_Level(own))
                elif (opcode, jump) == (_JUMP, "o") and len(levels) > 1:
                    levels.pop()
        return progress.latest

    def _is_borrowed(self, place: Place, level: _Level) -> bool:
        """The optimizer lets a function end in another's code, where the two are the same."""
        if self._inlines or level.definition is None:
            return False
        return not (level.definition.contains(place) or place.is_in_modifier)

    def _is_shared_revert(self, ending: Sequence[Stretch]) -> bool:
        """The optimizer ends many reverts with one piece of code, which has the line of only one of them."""
        opcodes = [each.opcode for each in self.within(ending[-1])] if len(ending) > 1 else []
        return opcodes[-1:] == [_REVERT] and _SHUFFLING.issuperset(opcodes)


def of(frame: Frame) -> SourceMap | None:
    contract = known.by_code(frame.code, frame.creates) if frame.code else None
    return of_contract(contract, frame.creates) if contract else None


def of_contract(contract: known.Contract, creating: bool) -> SourceMap | None:
    """None if the artifact has no source map, or its sources have changed since."""
    with suppress(InvalidInput):
        build = contract.build
        if source_map := build.creation_map if creating else build.runtime_map:
            return _parsed(contract.templates[0 if creating else 1], source_map, build, creating)
    return None


_parsed = lru_cache(maxsize=256)(SourceMap)
_file = lru_cache(maxsize=1024)(File)


def _instructions(code: bytes, source_map: str, build: Build) -> Iterator[Instruction]:
    """An entry of the map is start:length:file:jump, and leaves out what is as in the one before."""
    sources = build.standard_json["sources"]
    files = {
        str(id_): _file(name, build.text(name)) for id_, name in build.file_ids.items() if name in sources
    }
    settings = build.standard_json["settings"]
    is_rough = bool(settings.get("viaIR") and settings.get("optimizer", {}).get("enabled"))
    position, parts = 0, ["-1", "-1", "-1", "-"]
    for entry in source_map.split(";"):
        if position >= len(code):
            return
        for index, part in enumerate(entry.split(":")[:4]):
            parts[index] = part or parts[index]
        start, length, file, jump = parts
        is_placed = file in files and start.isdigit() and length.isdigit()
        opcode = code[position]
        yield Instruction(
            position,
            opcode,
            Place(files[file], int(start), int(length), is_rough) if is_placed else None,
            jump,
        )
        position += 1 + (opcode - _PUSH1 + 1 if _PUSH1 <= opcode <= _PUSH32 else 0)
