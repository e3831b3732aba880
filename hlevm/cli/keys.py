"""Where a command's key comes from: the environment, a keystore or an outside signer, never an argument."""

import json
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import click

from hlevm import depth_limit, files
from hlevm.cli import output
from hlevm.errors import DecodeError, InvalidInput
from hlevm.protocol import addresses

KEY_VARIABLE = "HLEVM_PRIVATE_KEY"
PASSWORD_VARIABLE = "HLEVM_KEYSTORE_PASSWORD"
FINALIZER_PASSWORD_VARIABLE = "HLEVM_FINALIZER_PASSWORD"
MAX_KEYSTORE_BYTES = 100_000
HOW_TO_GIVE = f"Set {KEY_VARIABLE}, or pass --keystore FILE or --signer URL."

F = TypeVar("F", bound=Callable[..., None])

multi_sig_option = click.option(
    "--multi-sig", metavar="ACCOUNT", help="Act for this Core multi-sig, of which the key is one signer."
)


def finalizer_options(callback: F) -> F:
    keystore = click.option(
        "--finalizer-keystore",
        type=click.Path(dir_okay=False, path_type=Path),
        help="The key that finalizes the link, if it is not the token's deployer.",
    )
    address = click.option(
        "--finalizer", metavar="ADDRESS", help="A Safe, or a key on another machine, that finalizes the link."
    )
    return keystore(address(callback))


def load(keystore: Path | None, password: str | None = None) -> str | bytes | None:
    if keystore:
        return _decrypt(keystore, "your key", (PASSWORD_VARIABLE,), password)
    return os.environ.get(KEY_VARIABLE) or None


def finalizer(address: str | None, keystore: Path | None) -> str | bytes | None:
    """Its address, or its key."""
    if address and keystore:
        raise click.UsageError("Give --finalizer or --finalizer-keystore, not both.")
    if keystore:
        return _decrypt(keystore, "the finalizer's key", (FINALIZER_PASSWORD_VARIABLE, PASSWORD_VARIABLE))
    return None if address is None else addresses.parse(address, "finalizer")


def _decrypt(path: Path, whose: str, variables: tuple[str, ...], password: str | None = None) -> bytes:
    from eth_account import Account

    text = files.read_text(path, limit=MAX_KEYSTORE_BYTES)
    depth_limit.check(text, str(path))
    try:
        keystore = json.loads(text)
    except ValueError:
        keystore = None
    if not isinstance(keystore, dict) or "crypto" not in map(str.lower, keystore):
        raise DecodeError(f"{path} is not a keystore.", "Use the JSON file that Ape, Foundry or geth wrote.")
    if password is None:
        password = _password(f"{whose} in {path}", variables)
    try:
        return bytes(Account.decrypt(keystore, password))
    except (ValueError, KeyError, TypeError, AttributeError, NotImplementedError):
        raise InvalidInput(
            f"Cannot open {whose} in {path}: the password is wrong or the file is damaged."
        ) from None


def _password(key: str, variables: tuple[str, ...]) -> str:
    for variable in variables:
        if variable in os.environ:
            return os.environ[variable]
    if not sys.stdin.isatty():
        raise InvalidInput(f"There is no terminal to ask for the password of {key}.", f"Set {variables[0]}.")
    prompt = output.safe(f"Password for {key}")
    return str(click.prompt(prompt, hide_input=True, default="", show_default=False, err=True))
