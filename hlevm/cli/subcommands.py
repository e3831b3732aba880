"""Groups of subcommands, and subcommands made from the library's own signatures."""

import inspect
from collections.abc import Callable
from typing import Any, Literal, get_args, get_origin, get_type_hints

import click

from hlevm.protocol import actions
from hlevm.protocol.compose import Composer

_SWITCHES = {
    "to_perp": "--to-perp/--to-spot",
    "is_deposit": "--deposit/--withdraw",
    "is_undelegate": "--undelegate",
}


class Subcommands(click.Group):
    """Takes options on either side of the subcommand's name, and the name with underscores too."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        for position, word in enumerate(args):
            if (name := dashed(word)) in self.commands:
                return super().parse_args(ctx, [name, *args[:position], *args[position + 1 :]])
        return super().parse_args(ctx, args)


class _Choice(click.ParamType):
    """A choice that the library checks, with its own tolerance for spelling."""

    def __init__(self, choices: tuple[str, ...]) -> None:
        self.name = "|".join(choices)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return value


def dashed(name: str) -> str:
    return name.replace("_", "-")


def action_methods() -> dict[str, Callable[..., Any]]:
    """The method of each action that can be sent."""
    kinds = (action.kind for action in actions.BY_ID.values())
    return {kind: getattr(Composer, kind) for kind in kinds if hasattr(Composer, kind)}


def from_method(method: Callable[..., Any], callback: Callable[..., None]) -> click.Command:
    """A command whose arguments are a method's positional parameters, and whose options are its keywords."""
    hints = get_type_hints(method)
    _, *parameters = inspect.signature(method).parameters.values()
    declared = [_parameter(one, hints[one.name]) for one in parameters if one.kind is not one.VAR_KEYWORD]
    return click.command(dashed(method.__name__), params=declared, help=inspect.getdoc(method))(callback)


def _given(ctx: click.Context, option: click.Parameter, value: bool | None) -> bool:
    """Versions of click disagree on what makes a pair of flags required."""
    if value is None:
        raise click.UsageError(f"Give {' or '.join(option.opts + option.secondary_opts)}.", ctx)
    return value


def _parameter(parameter: inspect.Parameter, hint: Any) -> click.Parameter:
    name, required = parameter.name, parameter.default is parameter.empty
    settings: dict[str, Any] = {"required": required} | ({} if required else {"default": parameter.default})
    if hint is bool:
        flags = _SWITCHES.get(name, f"--{dashed(name)}")
        check = _given if required else None
        return click.Option([flags, name], is_flag=True, default=settings.get("default"), callback=check)
    kind = (
        _Choice(get_args(hint)) if get_origin(hint) is Literal else click.INT if hint is int else click.STRING
    )
    if parameter.kind is parameter.KEYWORD_ONLY:
        return click.Option([f"--{dashed(name)}"], type=kind, show_default=True, **settings)
    metavar = f"{{{kind.name}}}" if isinstance(kind, _Choice) else None
    return click.Argument([name], type=kind, metavar=metavar, **settings)
