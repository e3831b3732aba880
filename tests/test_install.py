"""hlevm as a user installs it: from a wheel or from a git URL, into another environment."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[1]


def install(folder, source):
    """A new environment with hlevm in it. Its dependencies are this environment's, to stay offline."""
    venv.create(folder, symlinks=True)
    python, (packages,) = folder / "bin/python", folder.glob("lib/*/site-packages")
    uv = [Path(sys.executable).with_name("uv"), "pip", "install", "--no-index", "--no-cache", "--no-deps"]
    builder = {**os.environ, "PYTHONPATH": sysconfig.get_path("purelib")}
    subprocess.run([*uv, "--no-build-isolation", "--python", python, source], env=builder, check=True)
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    return python, packages


def demo(python):
    """With no compiler, Node or key in reach."""
    command = [python.with_name("hlevm"), "demo"]
    return subprocess.check_output(command, cwd=python.parent, env={"PATH": ""}, text=True)


def write_files(project, page):
    text = (ROOT / "docs" / page).read_text()
    for name, content in re.findall(r'```\w+ title="(.+?)"\n(.*?)```', text, re.DOTALL):
        (project / name).parent.mkdir(parents=True, exist_ok=True)
        (project / name).write_text(content)
    add_tools(project)


def add_tools(project):
    (project / "node_modules").mkdir()
    for package in ("solc", "@foundry-rs", ".bin"):  # what `npm install solc @foundry-rs/forge` gives
        (project / "node_modules" / package).symlink_to(ROOT / "node_modules" / package)


def test_the_demo_runs_from_a_git_url(tmp_path):
    repository = tmp_path / "repository"
    for folder in ("hlevm", "contracts"):
        shutil.copytree(ROOT / folder, repository / folder)
    for file in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / file, repository)
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false"]
    for words in (["init"], ["add", "."], ["commit", "--message", "All"]):
        subprocess.run([*git, *words], cwd=repository, check=True, capture_output=True)
    python, _ = install(tmp_path / "env", f"git+{repository.as_uri()}")
    assert "both sides are backed" in demo(python)


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """The Python and the packages of an environment that has the wheel."""
    folder = tmp_path_factory.mktemp("wheel")
    (built,) = WheelBuilder(str(ROOT)).build(directory=str(folder), versions=["standard"])
    return install(folder / "env", built)


def output_of(wheel, project, program, *arguments):
    """Of a command that must succeed, with npm's compiler and nothing from the user's home."""
    python, packages = wheel
    home = python.parents[2]
    environment = {
        **os.environ,
        "HOME": str(home),
        "HLEVM_CACHE": str(home / "cache"),
        "FOUNDRY_OFFLINE": "true",
        "FOUNDRY_SOLC": str(python.with_name("hlevm-solc")),
    }
    command = [python.with_name(program), *arguments]
    if program == "pytest":
        (project / "conftest.py").write_text(
            f"import hlevm\nassert hlevm.__file__.startswith({str(packages)!r})\n"
        )
        # The other plugins come from the borrowed dependencies, not from the wheel.
        command = [python, "-m", "pytest", "-q", "-p", "no:ape_test", "-p", "no:pytest_ethereum"]
    run = subprocess.run(command, cwd=project, env=environment, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stdout + run.stderr
    return run.stdout


def test_the_demo_and_the_first_tests_of_the_docs_run_from_a_wheel(wheel, tmp_path):
    python, packages = wheel
    assert "both sides are backed" in demo(python)

    write_files(project := tmp_path / "project", "contracts.md")
    assert "2 passed" in output_of(wheel, project, "pytest")
    assert not (packages / "hlevm/contracts/.cache").exists()

    write_files(project := tmp_path / "foundry", "foundry.md")
    assert "2 tests passed, 0 failed" in output_of(wheel, project, "hlevm", "forge", "test")


@pytest.mark.parametrize(
    ("kind", "success"),
    [("forge", "3 tests passed, 0 failed"), ("pytest", "3 passed"), ("launch", "both sides are backed")],
)
def test_a_new_project_passes_with_the_command_that_init_names(wheel, tmp_path, kind, success):
    (command,) = re.findall(r"Now run: (.+)", output_of(wheel, tmp_path, "hlevm", "init", kind))
    add_tools(tmp_path)
    assert success in output_of(wheel, tmp_path, *command.split())
