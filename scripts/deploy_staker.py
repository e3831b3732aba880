"""Deploys the Staker example and activates it on Core. Run it with `python` or `ape run`."""

import os
from pathlib import Path

import hlevm

CONTRACTS = Path(__file__).resolve().parents[1] / "contracts/examples"


def deploy(hl: hlevm.Client) -> None:
    active = [validator for validator in hl.info.validator_summaries() if validator.is_active]
    validator = min(active, key=lambda each: each.commission)
    staker = hl.deploy(hlevm.compile(CONTRACTS)["Staker"], validator.validator)
    print(f"Staker is at {staker.address}, and stakes with {validator.name}")

    hl.writer.spot_send(staker.address, "USDC", "1")
    print(f"It is active on Core, with {hl.read.spot_balance('USDC', user=staker.address).total} USDC")


def main() -> None:
    """What `ape run` calls."""
    import ape_hlevm

    deploy(ape_hlevm.connect())


if __name__ == "__main__":
    deploy(hlevm.connect(os.environ.get("HLEVM_NETWORK", "local"), key=os.environ.get("HLEVM_PRIVATE_KEY")))
