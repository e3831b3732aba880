"""hlevm as a user installs it: from a wheel or from a git URL, into another environment."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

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


def test_the_demo_and_the_first_tests_of_the_docs_run_from_a_wheel(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    python, packages = install(tmp_path / "env", wheel)
    assert "both sides are backed" in demo(python)

    project = tmp_path / "project"
    write_files(project, "contracts.md")
    (project / "conftest.py").write_text(
        f"import hlevm\nassert hlevm.__file__.startswith({str(packages)!r})\n"
    )

    # The other plugins come from the borrowed dependencies, not from the wheel.
    command = [python, "-m", "pytest", "-q", "-p", "no:ape_test", "-p", "no:pytest_ethereum"]
    environment = {**os.environ, "HLEVM_CACHE": str(tmp_path / "cache")}
    run = subprocess.run(command, cwd=project, env=environment, capture_output=True, text=True, check=False)

    assert "2 passed" in run.stdout, run.stdout + run.stderr
    assert not (packages / "hlevm/contracts/.cache").exists()

    write_files(project := tmp_path / "foundry", "foundry.md")
    environment |= {
        "HOME": str(tmp_path),
        "FOUNDRY_OFFLINE": "true",
        "FOUNDRY_SOLC": str(python.with_name("hlevm-solc")),
    }
    command = [python.with_name("hlevm"), "forge", "test"]
    run = subprocess.run(command, cwd=project, env=environment, capture_output=True, text=True, check=False)
    assert "2 tests passed, 0 failed" in run.stdout, run.stdout + run.stderr
