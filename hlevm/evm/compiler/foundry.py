"""The compiler's settings in foundry.toml."""

import os
import re
from pathlib import Path
from typing import Any

import msgspec

from hlevm import depth_limit, files
from hlevm.errors import CompileError

MAX_FILE_BYTES = 8 * 2**20
VERSION = re.compile(r"v?(\d+\.\d+\.\d+)(\+commit\.\w+)?")


class Profile(msgspec.Struct):
    """None is what the file does not set."""

    remappings: list[str] = []
    libraries: list[str] = []
    solc: str | None = None
    solc_version: str | None = None
    evm_version: str | None = None
    optimizer: bool | None = None
    optimizer_runs: int | None = None
    optimizer_details: dict[str, Any] | None = None
    via_ir: bool = False
    bytecode_hash: str | None = None
    cbor_metadata: bool | None = None
    use_literal_content: bool | None = None
    revert_strings: str | None = None

    @property
    def version(self) -> str | None:
        """A path in its place is not followed: a project's file must not choose a program to run."""
        found = VERSION.fullmatch(self.solc or self.solc_version or "")
        return found[1] if found else None

    @property
    def other_settings(self) -> dict[str, Any]:
        """Those that `compile` has no argument for, as the standard JSON has them."""
        metadata = {
            "bytecodeHash": self.bytecode_hash or ("none" if self.cbor_metadata is False else None),
            "appendCBOR": False if self.cbor_metadata is False else None,
            "useLiteralContent": self.use_literal_content,
        }
        debug = {"revertStrings": self.revert_strings and _camel(self.revert_strings)}
        return _given({"metadata": _given(metadata) or None, "debug": _given(debug) or None})

    @property
    def details(self) -> dict[str, Any]:
        return _camel_keys(self.optimizer_details or {})


class _File(msgspec.Struct):
    profile: dict[str, dict[str, Any]] = {}


def read(path: Path) -> Profile:
    """The default profile, under the one that FOUNDRY_PROFILE names."""
    if not path.is_file():
        return Profile()
    text = files.read_text(path, limit=MAX_FILE_BYTES, lossy=True)
    depth_limit.check(text, str(path))
    try:
        profiles = msgspec.toml.decode(text, type=_File).profile
        chosen = (profiles.get(name, {}) for name in ("default", os.environ.get("FOUNDRY_PROFILE", "")))
        settings = {key.replace("-", "_").lower(): value for each in chosen for key, value in each.items()}
        if "viair" in settings:
            settings.setdefault("via_ir", settings["viair"])
        return msgspec.convert(settings, Profile)
    except msgspec.DecodeError as error:
        raise CompileError(f"Cannot read the settings of {path}: {error}.") from error


def _given(settings: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if value is not None}


def _camel(name: str) -> str:
    return re.sub("[_-](.)", lambda found: found[1].upper(), name)


def _camel_keys(table: dict[str, Any]) -> dict[str, Any]:
    return {_camel(key): _camel_keys(each) if isinstance(each, dict) else each for key, each in table.items()}
