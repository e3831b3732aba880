"""A new user's first test, from the wheel and from the docs as they are written."""

import os
import re
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[2]


def install_wheel(folder):
    """A new environment with the wheel in it. Its dependencies are this environment's, to stay offline."""
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(folder), versions=["standard"])
    venv.create(folder, symlinks=True)
    python = folder / "bin/python"
    uv = Path(sys.executable).with_name("uv")
    subprocess.run(
        [uv, "pip", "install", "--offline", "--no-cache", "--no-deps", "--python", python, wheel], check=True
    )
    (packages,) = folder.glob("lib/*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    return python, packages


def test_the_first_test_of_the_docs_passes_in_an_empty_folder(tmp_path):
    python, packages = install_wheel(tmp_path / "env")
    project = tmp_path / "project"
    page = (ROOT / "docs/contracts.md").read_text()
    for name, text in re.findall(r'```\w+ title="(.+?)"\n(.*?)```', page, re.DOTALL):
        (project / name).parent.mkdir(parents=True, exist_ok=True)
        (project / name).write_text(text)
    (project / "node_modules").mkdir()
    (project / "node_modules/solc").symlink_to(ROOT / "node_modules/solc")  # what `npm install solc` gives
    (project / "conftest.py").write_text(
        f"import hlevm\nassert hlevm.__file__.startswith({str(packages)!r})\n"
    )

    # The other plugins come from the borrowed dependencies, not from the wheel.
    command = [python, "-m", "pytest", "-q", "-p", "no:ape_test", "-p", "no:pytest_ethereum"]
    environment = {**os.environ, "HLEVM_CACHE": str(tmp_path / "cache")}
    run = subprocess.run(command, cwd=project, env=environment, capture_output=True, text=True, check=False)

    assert "2 passed" in run.stdout, run.stdout + run.stderr
    assert not (packages / "hlevm/contracts/.cache").exists()
