"""The command line, run in this process."""

import inspect

from click.testing import CliRunner

from hlevm.cli import main

_APART = {"mix_stderr": False} if "mix_stderr" in inspect.signature(CliRunner).parameters else {}


def run(*arguments, status=0, key=None, input=None, env=None):
    """The result, once its exit status is as expected. An exception that a user would see is raised."""
    variables = {"HLEVM_PRIVATE_KEY": key and key.key.hex(), **(env or {})}
    result = CliRunner(env=variables, **_APART).invoke(
        main, [*map(str, arguments)], input, catch_exceptions=False
    )
    assert result.exit_code == status, result.stdout + result.stderr
    return result
