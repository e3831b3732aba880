"""The devnet's pages: the examples that need a running node, and the lists."""

import dataclasses
import os
import re
import subprocess
from pathlib import Path

import pytest

from hlevm.cli import node
from hlevm.core.rules import Rules
from hlevm.devnet.devnet import Devnet
from hlevm.devnet.rpc.dispatch import METHODS
from tests.support.node import serve

ROOT = Path(__file__).parents[2]


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text()


def example(language, url):
    (text,) = re.findall(rf"^```{language}\n(.*?)^```$", page("node"), re.MULTILINE | re.DOTALL)
    return text.replace("http://127.0.0.1:8545", url)


def test_the_clients_of_the_node_page_run(tmp_path):
    environment = {"PATH": f"{ROOT}/node_modules/.bin:{os.environ['PATH']}", "HOME": str(tmp_path)}
    with serve(Devnet()) as url:
        exec(example("python notest", url), {})
        printed = subprocess.check_output(["sh", "-ec", example("sh", url)], env=environment, text=True)
    assert printed.split() == ["true", f"{900_000:#066x}", "true", "[]"]


@pytest.mark.parametrize(
    ("name", "entries"),
    [
        ("devnet", [field.name for field in dataclasses.fields(Rules)]),
        ("node", [option.opts[0] for option in node.command.params]),
        ("node", [name for name in METHODS if name.startswith(("hlevm_", "evm_"))]),
    ],
)
def test_a_list_leaves_nothing_out(name, entries):
    assert [entry for entry in entries if f"`{entry}" not in page(name)] == []
