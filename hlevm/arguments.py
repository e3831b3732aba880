"""Refusing a wrong keyword, flag or name where it enters, since Python would take "false" for true."""

import inspect
import os
from collections.abc import Callable, Collection, Mapping
from functools import cache, wraps
from types import NoneType, UnionType
from typing import Any, Literal, NamedTuple, TypeVar, Union, Unpack, cast, get_args, get_origin

from hlevm.errors import InvalidInput, UnknownName

F = TypeVar("F", bound=Callable[..., Any])
C = TypeVar("C", bound=type)

_WORDS = {bool: "True or False", str: "text", int: "a whole number", os.PathLike: "a path", NoneType: "None"}


class _Accepted(NamedTuple):
    kinds: tuple[type, ...]
    words: str


def checked(function: F) -> F:
    """Hold the flags and names of a function to their annotations, and its `**options` to theirs."""

    @cache
    def expected() -> tuple[list[str], dict[str, _Accepted], Collection[str] | None]:
        parameters = inspect.signature(function).parameters.values()
        hints = {one.name: one.annotation for one in parameters if one.kind is not one.VAR_POSITIONAL}
        known: Collection[str] | None = None
        for one in parameters:
            if one.kind is one.VAR_KEYWORD and get_origin(hints.pop(one.name)) is Unpack:
                hints |= get_args(one.annotation)[0].__annotations__
                known = hints
        positional = [one.name for one in parameters if one.kind < one.VAR_POSITIONAL]
        return positional, {name: each for name, hint in hints.items() if (each := _accepted(hint))}, known

    @wraps(function)
    def guarded(*arguments: Any, **keywords: Any) -> Any:
        positional, kinds, known = expected()
        for name in keywords if known else ():
            if known and name not in known:
                raise UnknownName("argument", name, known)
        if kinds:
            _check_kinds(dict(zip(positional, arguments, strict=False), **keywords), kinds)
        return function(*arguments, **keywords)

    return cast(F, guarded)


def all_checked(cls: C) -> C:
    """Check the arguments of each public method that a class declares."""
    for name, member in list(vars(cls).items()):
        if inspect.isfunction(member) and (not name.startswith("_") or name in ("__init__", "__call__")):
            setattr(cls, name, checked(member))
        elif isinstance(member, classmethod) and not name.startswith("_"):
            setattr(cls, name, classmethod(checked(member.__func__)))
    return cls


def wrong_type(name: str, wanted: str, value: object, remedy: str = "") -> InvalidInput:
    found = "None" if value is None else type(value).__name__
    return InvalidInput(f"{name} must be {wanted}, not {found}.", remedy, field=name)


def _check_kinds(given: Mapping[str, object], accepted: Mapping[str, _Accepted]) -> None:
    for name in given.keys() & accepted.keys():
        value, (kinds, words) = given[name], accepted[name]
        if not isinstance(value, kinds) or (isinstance(value, bool) and bool not in kinds):
            raise wrong_type(name, words, value)


def _accepted(hint: object) -> _Accepted | None:
    """What a flag, a name or a path may be. None for anything else, which has a parser of its own."""
    kinds: list[Any] = []
    words: list[str] = []
    for part in get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,):
        kind: Any = get_origin(part) or part
        if kind is Literal:
            kinds += [str, int]  # a choice may also be given as the member of its enum
            words += [f'"{choice}"' for choice in get_args(part)]
        elif isinstance(kind, type) and kind in _WORDS:
            kinds.append(kind)
            words.append(_WORDS[kind])
        else:
            return None
    return _Accepted(tuple(kinds), " or ".join(words)) if bool in kinds or str in kinds else None
