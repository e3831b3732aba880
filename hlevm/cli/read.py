"""`hlevm read PRECOMPILE ...`"""

import inspect
from collections.abc import Callable
from typing import Any

import click

from hlevm.cli.options import Run, connected
from hlevm.cli.subcommands import Subcommands, from_method
from hlevm.evm.reads import Declared, Reader

command = Subcommands("read", help="Call a precompile. A single value is printed bare.")


def _add(method: Callable[..., Any]) -> None:
    @connected
    @click.option("--raw", is_flag=True, help="Print wire integers.")
    def read(run: Run, raw: bool, named_user: str | None = None, **arguments: Any) -> None:
        if named_user:
            arguments["user"] = named_user
        precompile = getattr(run.connect().read, method.__name__)
        run.show((precompile.raw if raw else precompile)(**arguments))

    if "user" in inspect.signature(method).parameters:
        read = click.option("--user", "named_user", metavar="ADDRESS", help="The same as USER.")(read)
    command.add_command(from_method(method, read))


for _declared in vars(Reader).values():
    if isinstance(_declared, Declared):
        _add(_declared.build)
