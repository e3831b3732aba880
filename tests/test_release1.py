"""The examples that release 1 documented still run, as they were written. They come from git's history."""

import inspect
import os
import re
import shlex
import subprocess
from functools import cache
from pathlib import Path

import pytest

from tests.support.command import leaf, run
from tests.support.node import serve

ROOT = Path(__file__).parents[1]
RELEASE = "f883e05"
NAMES = (
    "actions api archive commands confirming contracts devnet errors launch node precompiles scripts units"
)
PAGES = ["README.md", *(f"docs/{name}.md" for name in NAMES.split())]


@cache
def blocks(page):
    """Each fenced block of a page, as the words after its fence and its text."""
    try:
        text = subprocess.check_output(["git", "show", f"{RELEASE}:{page}"], cwd=ROOT, text=True)
    except (FileNotFoundError, subprocess.CalledProcessError):
        pytest.skip(f"this copy lacks the commit {RELEASE}, as a source archive or a shallow clone does")
    return [tuple(block.split("\n", 1)) for block in re.split("^```", text, flags=re.MULTILINE)[1::2]]


@pytest.mark.parametrize("page", PAGES)
def test_the_examples_run(page, tmp_path, monkeypatch, request):
    """The commands that need a real network are only parsed."""
    monkeypatch.chdir(tmp_path)
    Path("node_modules").symlink_to(ROOT / "node_modules")
    names, ran = {"__name__": "__main__"}, 0
    for fence, text in blocks(page):
        for file in map(Path, re.findall('title="(.+)"', fence)):
            file.parent.mkdir(exist_ok=True)
            file.write_text(text)
        if fence.startswith("python") and "notest" not in fence:
            exec(compile(text, page, "exec"), names)
            ran += 1
        for words in commands(text) if fence.startswith("sh") else ():
            if fence == "sh run":
                run(*words)
                ran += 1
            else:
                command, rest = leaf(words)
                command.make_context(command.name, rest)
    for name, test in names.items():
        if name.startswith("test_"):
            test(*map(request.getfixturevalue, inspect.signature(test).parameters))
    assert ran


def commands(text):
    """Without a redirection, and not a synopsis with [optional] parts."""
    lines = (line.partition(">>")[0] for line in text.splitlines() if "[" not in line)
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("hlevm ")]


def test_the_cast_commands_run_against_a_node(devnet):
    (script,) = (text for fence, text in blocks("docs/node.md") if fence == "sh")
    environment = {**os.environ, "PATH": f"{ROOT / 'node_modules/.bin'}{os.pathsep}{os.environ['PATH']}"}
    with serve(devnet) as url:
        script = script.replace("http://127.0.0.1:8545", url)
        printed = subprocess.check_output(["sh", "-ec", script], env=environment, text=True)
    assert f"0x{900_000:064x}" in printed
