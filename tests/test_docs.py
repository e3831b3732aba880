"""The examples in the README and in docs/ run as they are written, and the links lead somewhere.

A page's `python` blocks run in order in one namespace, unless marked `notest`. A block with a title is
written to that file, and the lines of an `sh run` block are commands.
"""

import re
import shlex
from pathlib import Path

import pytest

import hlevm
from hlevm import actions, precompiles
from hlevm.cli import COMMANDS
from tests.support.command import run

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(.*)\n((?:.*\n)*?)```$", re.MULTILINE)


def infos(page):
    return [info for info, _ in BLOCK.findall(page.read_text())]


def is_run(info):
    return info == "sh run" or (info.startswith("python") and "notest" not in info)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if any(map(is_run, infos(page)))], ids=lambda page: page.name
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "node_modules").symlink_to(ROOT / "node_modules")
    namespace = {"__name__": "__main__"}
    for info, text in BLOCK.findall(page.read_text()):
        if title := re.search(r'title="(.+)"', info):
            (tmp_path / title[1]).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / title[1]).write_text(text)
        if info == "sh run":
            for line in text.splitlines():
                run(*shlex.split(line, comments=True)[1:])
        elif is_run(info):
            exec(compile(text, page.name, "exec"), namespace)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text())):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.+)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


@pytest.mark.parametrize(
    ("page", "names"),
    [
        (
            "actions",
            [
                f"`{action.__name__}({', '.join(action.__struct_fields__)})`"
                for action in actions.BY_ID.values()
            ],
        ),
        ("precompiles", [f"| {call.number:#x} |" for call in precompiles.BY_ADDRESS.values()]),
        ("commands", [f"`hlevm {name}" for name in COMMANDS]),
        (
            "errors",
            [
                name
                for name, value in vars(hlevm).items()
                if isinstance(value, type) and issubclass(value, Exception)
            ],
        ),
    ],
)
def test_a_reference_leaves_nothing_out(page, names):
    text = (ROOT / "docs" / f"{page}.md").read_text()
    assert [name for name in names if name not in text] == []
