"""Launch files for tests, and what a launch leaves on a devnet."""

import json

import pytest

import hlevm
from hlevm.protocol import addresses

TOKEN = {"name": "KITE", "full_name": "Kite", "sz_decimals": 2, "wei_decimals": 8, "max_gas": "1000"}
LADDER = {"start_px": "0.5", "order_sz": 1000, "n_orders": 20, "n_seeded_levels": 2}
DEPLOYER = "0xf39fd6e51aad88f6f4ce6ab8827279cfffb92266"
ALICE, BOB, CAROL = (addresses.checksum("0x" + digits * 20) for digits in ("a1", "b2", "c3"))


def write(folder, *, token=None, holders=None, **sections):
    """A Core-first launch, but for what is given. None leaves a key or a section out."""
    document = {
        "token": TOKEN | (token or {}),
        "genesis": {"balances": {DEPLOYER: "750000", ALICE: "250000"}},
        "evm": {"decimals": 18},
    } | sections
    if holders is not None:
        (folder / "holders.csv").write_bytes(holders.encode() if isinstance(holders, str) else holders)
        document["genesis"] = {"file": "holders.csv", **sections.get("genesis", {})}
    lines = []
    for section, keys in document.items():
        if keys is not None:
            lines += [f"[{section}]", *(f"{key} = {_toml(v)}" for key, v in keys.items() if v is not None)]
    (folder / "kite.toml").write_text("\n".join(lines) + "\n")
    return folder / "kite.toml"


def _toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f'"{key}" = {_toml(each)}' for key, each in value.items()) + " }"
    return json.dumps(value)


def faults(hl, path, **options):
    """The problems by their place, of a launch that must be refused."""
    with pytest.raises(hlevm.Refused) as caught:
        hl.launch(path, **options)
    found = {}
    for where, problem in caught.value.faults:
        found[where] = f"{found.get(where, '')} {problem}".strip()
    return found


def crosses_both_ways(hl, name="KITE"):
    """From whichever side the deployer has the token on."""
    there, back = (hl.to_evm, hl.to_core) if hl.read.spot_balance(name).total else (hl.to_core, hl.to_evm)
    return (there(name, "10").amount, back(name, "4").amount) == (10, 4) and hl.audit(name).ok
