"""Refusing a wrong keyword, flag or name where it enters, since Python would take "false" for true."""

import inspect
from collections.abc import Callable, Collection, Mapping
from functools import cache, wraps
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, Unpack, cast, get_args, get_origin

from hlevm.errors import InvalidInput, UnknownName

F = TypeVar("F", bound=Callable[..., Any])
C = TypeVar("C", bound=type)

_WORDS = {bool: "True or False", str: "text", int: "a whole number", NoneType: "None"}


def checked(function: F) -> F:
    """Hold the flags and names of a function to their annotations, and its `**options` to theirs."""

    @cache
    def expected() -> tuple[list[str], dict[str, tuple[type, ...]], Collection[str] | None]:
        parameters = inspect.signature(function).parameters.values()
        hints = {one.name: one.annotation for one in parameters if one.kind is not one.VAR_POSITIONAL}
        known: Collection[str] | None = None
        for one in parameters:
            if one.kind is one.VAR_KEYWORD and get_origin(hints.pop(one.name)) is Unpack:
                hints |= get_args(one.annotation)[0].__annotations__
                known = hints
        positional = [one.name for one in parameters if one.kind < one.VAR_POSITIONAL]
        return positional, {name: kinds for name, hint in hints.items() if (kinds := _kinds(hint))}, known

    @wraps(function)
    def guarded(*arguments: Any, **keywords: Any) -> Any:
        positional, kinds, known = expected()
        for name in keywords if known else ():
            if known and name not in known:
                raise UnknownName("argument", name, known)
        _check_kinds(dict(zip(positional, arguments, strict=False), **keywords), kinds)
        return function(*arguments, **keywords)

    return cast(F, guarded)


def all_checked(cls: C) -> C:
    """Check the arguments of each public method that a class declares."""
    for name, member in list(vars(cls).items()):
        if inspect.isfunction(member) and (not name.startswith("_") or name in ("__init__", "__call__")):
            setattr(cls, name, checked(member))
    return cls


def _check_kinds(given: Mapping[str, object], kinds: Mapping[str, tuple[type, ...]]) -> None:
    for name in given.keys() & kinds.keys():
        value, allowed = given[name], kinds[name]
        if not isinstance(value, allowed) or (isinstance(value, bool) and bool not in allowed):
            wanted = " or ".join(_WORDS[kind] for kind in allowed)
            found = "None" if value is None else type(value).__name__
            raise InvalidInput(f"{name} must be {wanted}, not {found}.", field=name)


def _kinds(hint: object) -> tuple[type, ...]:
    """The types of a flag or a name. Empty for anything else, which has a parser of its own."""
    parts = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
    kinds: list[Any] = []
    for part in parts:
        # A choice may also be given as the member of its enum.
        kinds += [str, int] if get_origin(part) is Literal else [part]
    is_plain = all(isinstance(kind, type) and kind in _WORDS for kind in kinds)
    return tuple(dict.fromkeys(kinds)) if is_plain and (bool in kinds or str in kinds) else ()
