"""A remedy names a method or an argument in Python, and a command or a flag on the command line."""

import re

import click
import pytest

from hlevm.cli import main
from hlevm.errors import InvalidInput
from hlevm.remedies import _COMMANDS, _FLAGS, for_command_line
from tests.support.command import run


@pytest.mark.parametrize(
    ("python", "command_line"),
    [
        ('To send it anyway, pass allow="dust".', "To send it anyway, pass --allow dust."),
        ("To link it as it is, pass allow_unbacked=True.", "To link it as it is, pass --allow-unbacked."),
        ('To send both, pass if_pending="queue" to connect().', "To send both, pass --if-pending queue."),
        (
            "Pass address= to name the one to sign with.",
            "Pass --signer-address to name the one to sign with.",
        ),
        ('Use hl.explain("0x12ab") first.', "Use `hlevm explain 0x12ab` first."),
        ("Set allow_paused = true under [evm].", "Set allow_paused = true under [evm]."),
        ("It reverted with Bad(symbol=7, address=0x12).", "It reverted with Bad(symbol=7, address=0x12)."),
    ],
)
def test_an_argument_becomes_a_flag_and_other_text_stays(python, command_line):
    assert for_command_line(python) == command_line


def command(*words):
    found = main
    for word in words:
        if isinstance(found, click.Group):
            found = found.get_command(click.Context(found), word)
    return found


def test_every_command_and_flag_that_a_remedy_names_exists():
    flags = {
        flag for name in ("link", "launch", "bridge") for one in command(name).params for flag in one.opts
    }
    named = " ".join([*_COMMANDS.values(), *_FLAGS.values()])
    assert set(re.findall(r"--[\w-]+", named)) <= flags
    for words in re.findall(r"`hlevm (.+?)`", named):
        assert command(*words.split()), words


def test_a_remedy_speaks_the_language_of_its_reader(hl):
    with pytest.raises(InvalidInput, match=r"Unwrap it with hl\.whype\.unwrap\(\), then"):
        hl.to_core("WHYPE", 1)
    result = run("bridge", "to-core", "WHYPE", 1, status=1)
    assert "Unwrap it with `hlevm whype unwrap`, then" in result.stderr
