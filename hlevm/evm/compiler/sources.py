"""Gathers Solidity files with all that they import, under names that hold no path of this machine."""

import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from hlevm import files
from hlevm.errors import CompileError
from hlevm.evm.compiler import foundry
from hlevm.evm.search_path import LIBRARY, LIBRARY_PREFIX, search_folders

MAX_FILE_BYTES = 8 * 2**20

_PROJECT_FILES = (
    "remappings.txt",
    "foundry.toml",
    "ape-config.yaml",
    "package.json",
    "pyproject.toml",
    ".git",
)
# Comments and strings are matched only so that nothing inside them is taken for a directive.
_TOKEN = re.compile(
    r"""//[^\n]* | /\*.*?(?:\*/|\Z) | "(?:\\.|[^"\\\n])*" | '(?:\\.|[^'\\\n])*' | \bimport\b
    | \bpragma\s+solidity\b (?P<pragma>[^;]*)""",
    re.DOTALL | re.VERBOSE,
)


class Remapping(NamedTuple):
    """A line of remappings.txt: in files under `context`, imports of `prefix` come from `target`."""

    context: str
    prefix: str
    target: str

    @classmethod
    def parse(cls, line: str, origin: str) -> "Remapping":
        left, equals, target = (part.strip() for part in line.partition("="))
        context, _, prefix = left.rpartition(":")
        if not (equals and prefix):
            raise CompileError(f"{origin}: {line!r} is not a remapping.", "Write it like prefix/=folder/.")
        if prefix.endswith("/") and target:  # Foundry forgives a missing slash, so files lack it
            target = target.rstrip("/\\") + "/"
        return cls(context, prefix, target)


@dataclass
class Sources:
    root: Path
    """The project's folder, which names and remappings are relative to."""
    profile: foundry.Profile
    remappings: list[Remapping]
    entries: list[str] = field(default_factory=list)
    """The names of the files that were asked for."""
    texts: dict[str, str] = field(default_factory=dict)
    aliases: set[str] = field(default_factory=set)
    """Remappings for solc, which lead each import to the one name that its file has."""
    pragmas: set[str] = field(default_factory=set)


def gather(paths: list[Path], remappings: Iterable[str] = ()) -> Sources:
    paths = [path.resolve() for path in paths]
    root = _project_root(paths[0])
    profile = foundry.read(root / "foundry.toml")
    rising_in_priority = [
        *(Remapping.parse(line, str(root / "foundry.toml")) for line in profile.remappings),
        *_listed_remappings(root / "remappings.txt"),
        *(Remapping.parse(line, "remappings") for line in remappings),
    ]
    sources = Sources(root, profile, rising_in_priority, [_name(path, root) for path in paths])
    waiting = list(paths)
    while waiting:
        path = waiting.pop()
        if _name(path, root) not in sources.texts:
            waiting.extend(_add(sources, path))
    return sources


def _add(sources: Sources, path: Path) -> Iterator[Path]:
    """Take in one file, and give the files that it imports."""
    name = _name(path, sources.root)
    text = sources.texts[name] = _read(path)
    pragmas, imports = _directives(text)
    sources.pragmas.update(pragmas)
    for wanted, position in imports:
        found = next((file for file in _candidates(sources, path, wanted) if os.path.isfile(file)), None)  # noqa: PTH113
        if found is None:
            raise _missing(wanted, name, line=text.count("\n", 0, position) + 1)
        found = found.resolve()
        asked, actual = _as_solc_names(wanted, name), _name(found, sources.root)
        if asked != actual:
            sources.aliases.add(f"{name}:{asked}={actual}")
        yield found


@lru_cache(maxsize=256)
def _directives(text: str) -> tuple[list[str], list[tuple[str, int]]]:
    """The pragmas, and the imports with their positions."""
    pragmas, imports, in_import = [], [], False
    for token in _TOKEN.finditer(text):
        if token["pragma"]:
            pragmas.append(" ".join(token["pragma"].split()))
        elif token[0] == "import":
            in_import = True
        elif in_import and token[0][0] in "\"'":
            in_import = False
            imports.append((token[0][1:-1], token.start()))
    return pragmas, imports


def _read(path: Path) -> str:
    """A legacy code page does no harm in comments, but would change the bytes of a string."""
    text = files.read_text(path, limit=MAX_FILE_BYTES, lossy=True)
    tokens = _TOKEN.finditer(text) if "\ufffd" in text else ()
    if any("\ufffd" in token[0] and token[0][0] in "\"'" for token in tokens):
        return files.read_text(path, limit=MAX_FILE_BYTES)
    return text


def _candidates(sources: Sources, importer: Path, wanted: str) -> Iterator[Path]:
    if _is_relative(wanted):
        yield importer.parent / wanted
        return
    importer_name = _name(importer, sources.root)
    matching = [
        remapping
        for remapping in reversed(sources.remappings)
        if wanted.startswith(remapping.prefix) and importer_name.startswith(remapping.context)
    ]
    if matching:
        best = max(matching, key=lambda remapping: (len(remapping.context), len(remapping.prefix)))
        yield sources.root / (best.target + wanted.removeprefix(best.prefix))
    if wanted.startswith(LIBRARY_PREFIX):
        yield LIBRARY / wanted.removeprefix(LIBRARY_PREFIX)
    yield sources.root / wanted
    for folder in search_folders(importer.parent):
        yield folder / "node_modules" / wanted


def _missing(wanted: str, importer: str, line: int) -> CompileError:
    remedy = "Install its npm package, or add it to remappings.txt, which `forge remappings` can write."
    if _is_relative(wanted):
        remedy = "Check the path."
    elif wanted.startswith(LIBRARY_PREFIX):
        remedy = f"The library has {', '.join(sorted(file.name for file in LIBRARY.glob('*.sol')))}."
    return CompileError(f"{importer}:{line}: cannot find the import {wanted!r}.", remedy, name=wanted)


def _is_relative(wanted: str) -> bool:
    return wanted.startswith(("./", "../"))


def _as_solc_names(wanted: str, importer: str) -> str:
    """The name that solc looks up for an import. It joins names by its own rule, not the file system's."""
    if not _is_relative(wanted):
        return wanted
    parts = importer.split("/")[:-1]
    for part in wanted.split("/"):
        if part == "..":
            parts = parts[:-1]
        elif part not in (".", ""):
            parts.append(part)
    return "/".join(parts)


@lru_cache(maxsize=4096)
def _name(path: Path, root: Path) -> str:
    if path.is_relative_to(LIBRARY):
        return LIBRARY_PREFIX + path.relative_to(LIBRARY).as_posix()
    if "node_modules" in path.parts:
        return "/".join(path.parts[path.parts.index("node_modules") + 1 :])
    return Path(os.path.relpath(path, root)).as_posix()


def _project_root(source: Path) -> Path:
    marked = (
        folder
        for folder in source.parents
        if any(os.access(f"{folder}/{name}", os.F_OK) for name in _PROJECT_FILES)
    )
    return next(marked, Path.cwd() if source.is_relative_to(Path.cwd()) else source.parent)


def _listed_remappings(path: Path) -> Iterator[Remapping]:
    if path.is_file():
        for number, line in enumerate(files.read_text(path, limit=MAX_FILE_BYTES).splitlines(), 1):
            if line.strip() and not line.lstrip().startswith(("#", "//")):
                yield Remapping.parse(line.strip(), f"{path}, line {number}")
