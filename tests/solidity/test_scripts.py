"""The deploy scripts as `python` runs them. test_ape.py runs them with Ape."""

import runpy
from pathlib import Path

import pytest

SCRIPTS = sorted((Path(__file__).parents[2] / "scripts").glob("deploy_*.py"))


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_a_script_runs_on_a_throwaway_devnet(script, capsys):
    runpy.run_path(str(script), run_name="__main__")
    last = capsys.readouterr().out.splitlines()[-1]
    assert last.startswith("It is active on Core") or last.endswith("backed: True")
