"""Foundry's anvil on a free loopback port. It has the devnet's chain id and accounts."""

import subprocess
from contextlib import contextmanager
from pathlib import Path

PACKAGES = Path(__file__).parents[2] / "node_modules" / "@foundry-rs"


@contextmanager
def anvil():
    """Yield its URL. The binary is run itself, so that ending it leaves no child of npm's wrapper."""
    binary = next(PACKAGES.glob("anvil-*/bin/anvil"))
    command = [binary, "--host", "127.0.0.1", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield "http://" + next(line for line in process.stdout if "Listening on" in line).split()[-1]
        finally:
            process.kill()
