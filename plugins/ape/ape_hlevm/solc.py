"""Lets ape-solidity use the npm package `solc` on a machine that has no compiler, in place of a download."""

import hashlib
import os
import shlex
import subprocess
from contextlib import suppress
from pathlib import Path

import solcx

from hlevm import files
from hlevm.evm.compiler import cache, npm

FOLDER_VARIABLE = "SOLCX_BINARY_PATH"

# ape-solidity asks for the version many times in a run, and the compiler takes a second to load.
_SCRIPT = """#!/bin/sh
if [ "$1" = --version ]; then echo {version}; else exec {command} "$@"; fi
"""


def offer_npm_solc() -> None:
    """ape-solidity looks only in py-solc-x's folder, so this process gets a folder with a script in it."""
    if os.name != "posix" or FOLDER_VARIABLE in os.environ or solcx.get_installed_solc_versions():
        return
    if package := next(npm.packages(Path.cwd()), None):
        with suppress(OSError, subprocess.CalledProcessError):  # ape-solidity then does as it always does
            os.environ[FOLDER_VARIABLE] = str(_script(package).parent)


def _script(package: npm.Package) -> Path:
    command = shlex.join(package.command)
    folder = cache.folder() / f"solcx-{hashlib.sha256(command.encode()).hexdigest()[:12]}"
    script = folder / f"solc-v{package.version}"
    if not script.exists():
        version = subprocess.check_output([*package.command, "--version"], text=True)
        folder.mkdir(parents=True, exist_ok=True)
        with files.replacing(script) as file:
            file.write(_SCRIPT.format(version=shlex.quote(version), command=command).encode())
            os.fchmod(file.fileno(), 0o755)
    return script
