"""Where a command's key comes from: the environment or a keystore, never an argument."""

import json
import os
import sys
from pathlib import Path

import click

from hlevm import depth_limit, files
from hlevm.errors import DecodeError, InvalidInput

KEY_VARIABLE = "HLEVM_PRIVATE_KEY"
PASSWORD_VARIABLE = "HLEVM_KEYSTORE_PASSWORD"
MAX_KEYSTORE_BYTES = 100_000


def load(keystore: Path | None) -> str | bytes | None:
    return _decrypt(keystore) if keystore else os.environ.get(KEY_VARIABLE) or None


def _decrypt(path: Path) -> bytes:
    from eth_account import Account

    text = files.read_text(path, limit=MAX_KEYSTORE_BYTES)
    depth_limit.check(text, str(path))
    try:
        keystore = json.loads(text)
    except ValueError:
        keystore = None
    if not isinstance(keystore, dict) or "crypto" not in map(str.lower, keystore):
        raise DecodeError(f"{path} is not a keystore.", "Use the JSON file that Ape, Foundry or geth wrote.")
    password = _password(path)
    try:
        return bytes(Account.decrypt(keystore, password))
    except (ValueError, KeyError, TypeError, AttributeError, NotImplementedError):
        raise InvalidInput(f"Cannot open {path}: the password is wrong or the file is damaged.") from None


def _password(path: Path) -> str:
    if PASSWORD_VARIABLE in os.environ:
        return os.environ[PASSWORD_VARIABLE]
    if not sys.stdin.isatty():
        raise InvalidInput(f"{path} needs a password, and there is no terminal.", f"Set {PASSWORD_VARIABLE}.")
    return str(click.prompt("Keystore password", hide_input=True, default="", show_default=False, err=True))
