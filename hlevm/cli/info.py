"""`hlevm info TYPE ...`"""

import inspect
import json
import re
from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from typing import Any

import click

from hlevm import depth_limit
from hlevm.cli.options import JSON, KEY, Run, listing
from hlevm.errors import InvalidInput, UnknownName
from hlevm.protocol.api import message, queries, record

_ALIASES = {"coin": "market", "token_id": "token", "vault_address": "vault"}
_FLAGS = {"true": True, "false": False}
_TYPES = ", ".join(sorted(queries.QUERIES))


@click.command("info", context_settings={"ignore_unknown_options": True}, epilog=f"Types: {_TYPES}.")
@click.argument("kind", metavar="TYPE")
@click.argument("words", metavar="[VALUE | KEY=VALUE]...", nargs=-1, type=click.UNPROCESSED)
@click.option("--raw", is_flag=True, help="Send any TYPE as it is, with the API's own keys and JSON values.")
@listing("network", "api_url", *KEY, *JSON)
def command(run: Run, kind: str, words: tuple[str, ...], raw: bool) -> None:
    """Ask the HyperCore API, and print its answer as JSON: indented, or with --json on one line.

    The arguments are those of the method of hl.info. The user defaults to the key's account, and a time is
    unix milliseconds or an ISO date in UTC.
    """
    values, named = _split(words)
    if raw and values:
        raise click.UsageError(f"With --raw, write each field as KEY=VALUE. {values[0]!r} has no key.")
    if raw:
        answer = run.connect().info.raw(kind, **{key: _json_value(text) for key, text in named.items()})
    else:
        name = _snake_case(_declared(kind))
        answer = _call(getattr(run.connect().info, name), values, named)
    # ASCII only, since names in an answer are written by strangers.
    click.echo(
        json.dumps(json.loads(record.encode(answer), parse_float=str), indent=None if run.as_json else 2)
    )


def _declared(kind: str) -> str:
    try:
        return message.kind(message.find(kind, queries.QUERIES, "info request"))
    except UnknownName as error:
        raise click.UsageError(f"{error} With --raw, any type can be sent.") from error


def _split(words: Iterable[str]) -> tuple[list[str], dict[str, str]]:
    """Bare values, and those that are named as KEY=VALUE or as --KEY VALUE."""
    values, named, rest = [], {}, iter(words)
    for word in rest:
        key, equals, text = word.removeprefix("--").partition("=")
        if equals or word.startswith("--"):
            named[key] = text if equals else next(rest, "true")
        else:
            values.append(word)
    return values, named


def _call(method: Callable[..., Any], values: list[str], named: dict[str, str]) -> Any:
    signature = inspect.signature(method)
    keywords = {_ALIASES.get(_snake_case(key), _snake_case(key)): text for key, text in named.items()}
    try:
        given = signature.bind(*values, **keywords).arguments
    except TypeError as error:
        takes = ", ".join(signature.parameters) or "no arguments"
        raise click.UsageError(f"{method.__name__} takes {takes}: {error}.") from error
    return method(**{name: _value(name, text) for name, text in given.items()})


def _value(name: str, text: str) -> object:
    is_time = name in ("start_time", "end_time")
    if re.fullmatch(r"\d{1,20}", text, re.ASCII) and not (is_time and len(text) == len("20250601")):
        return int(text)
    if not is_time:
        return _FLAGS.get(text.lower(), text)
    try:
        time = datetime.fromisoformat(text)
    except ValueError as error:
        raise InvalidInput(
            f"The {name} {text!r} is not unix milliseconds or a date like 2025-06-01."
        ) from error
    return time if time.tzinfo else time.replace(tzinfo=UTC)


def _json_value(text: str) -> object:
    depth_limit.check(text, "A value")
    try:
        return json.loads(text, parse_float=str)
    except ValueError:
        return text


def _snake_case(name: str) -> str:
    return re.sub(r"(?<=[a-z0-9])([A-Z])", r"_\1", name).replace("-", "_").lower()
