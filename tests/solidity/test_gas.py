"""The gas table of docs/solidity.md. Gas is deterministic, so the table is held to the exact figures."""

import re
from pathlib import Path

import pytest

import hlevm
from hlevm.core.rules import Rules
from hlevm.protocol import addresses
from tests.support.contracts import artifact

PAGE = Path(__file__).parents[2] / "docs" / "solidity.md"
USER = addresses.checksum("0x" + "ab" * 20)


@pytest.fixture(scope="module")
def meter():
    """A callee that does nothing: CoreWriter stops at once, and precompiles are free."""
    net = hlevm.Devnet(rules=Rules(precompile_base_gas=0, precompile_gas_per_byte=0))
    net.provider.make_request("anvil_setCode", [addresses.CORE_WRITER, "0x00"])
    return hlevm.connect(net).deploy(artifact("GasMeter"))


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("limitOrder", (0, True, 10**13, 10**5, False, 3, 7)),
        ("spotSend", (USER, 150, 10**8)),
        ("oraclePx", (0,)),
        ("spotBalance", (USER, 0)),
    ],
)
def test_the_table_is_true_and_the_library_is_the_cheaper(meter, name, arguments):
    result = meter.functions[name](*arguments).call()
    gas = result if isinstance(result, int) else result[0]
    row = re.search(rf"^\| `Core\w+\.{name}` \| ([\d,]+) \| ([\d,]+) \|$", PAGE.read_text(), re.MULTILINE)
    documented, peer = (int(cell.replace(",", "")) for cell in row.groups())
    assert gas == documented < peer
