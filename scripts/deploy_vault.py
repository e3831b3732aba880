"""Deploys the PerpVault example and activates it on Core. Run it with `python` or `ape run`."""

import os
from pathlib import Path

import hlevm

CONTRACTS = Path(__file__).resolve().parents[1] / "contracts/examples"
PERP = "ETH"


def deploy(hl: hlevm.Client) -> None:
    vault = hl.deploy(hlevm.compile(CONTRACTS)["PerpVault"], hl.markets.perp(PERP).index)
    print(f"PerpVault is at {vault.address}, and trades {PERP}")

    # What is left of this on spot pays the fees of the vault's transfers to the EVM.
    hl.writer.spot_send(vault.address, "USDC", "2")
    print(f"It is active on Core, with {hl.read.spot_balance('USDC', user=vault.address).total} USDC")


def main() -> None:
    """What `ape run` calls."""
    import ape_hlevm

    deploy(ape_hlevm.connect())


if __name__ == "__main__":
    deploy(hlevm.connect(os.environ.get("HLEVM_NETWORK", "local"), key=os.environ.get("HLEVM_PRIVATE_KEY")))
