"""Deploys the ERC-20 of a Core token that you deployed, and links the two. Run it with `python` or `ape run`.

A link cannot be undone. To rehearse and confirm a whole launch, use `hlevm launch` instead.
"""

import os

import hlevm
from hlevm.protocol.api.exchange.deploy import Genesis, RegisterToken2, SpotDeploy, TokenSpec, UserGenesis

SYMBOL, NAME, DECIMALS = "KITE", "Kite", 18


def deploy(hl: hlevm.Client) -> None:
    if hl.network.name == "local" and SYMBOL not in (token.name for token in hl.markets.tokens()):
        register_on_devnet(hl)
    token = hl.markets.token(SYMBOL)
    if not token.is_linked:
        # The system address holds the whole supply, so that every token on Core can cross to the EVM.
        supply = hlevm.units.to_wire(hl.read.token_supply(token).max_supply, DECIMALS)
        erc20 = hl.deploy(
            hlevm.builtin("LinkedToken"), NAME, SYMBOL, DECIMALS, token.system_address, supply, hl.address
        )
        print(f"The ERC-20 is at {erc20.address}")
        hl.link(SYMBOL, erc20.address)
    print(f"{SYMBOL} is linked to {hl.read.token_info(token).evm_contract}; backed: {hl.audit(SYMBOL).ok}")


def register_on_devnet(hl: hlevm.Client) -> None:
    """A new devnet has no such token yet. On a real network this step pays a ticker auction."""
    spec, supply_wei = TokenSpec(SYMBOL, sz_decimals=2, wei_decimals=8), str(1_000_000 * 10**8)
    index = hl.exchange.send(SpotDeploy.of(RegisterToken2(spec, max_gas=1000 * 10**8)))
    assert index is not None
    hl.exchange.send(SpotDeploy.of(UserGenesis(index, [(hl.address, supply_wei)], [])))
    hl.exchange.send(SpotDeploy.of(Genesis(index, supply_wei, no_hyperliquidity=True)))


def main() -> None:
    """What `ape run` calls."""
    import ape_hlevm

    deploy(ape_hlevm.connect())


if __name__ == "__main__":
    deploy(hlevm.connect(os.environ.get("HLEVM_NETWORK", "local"), key=os.environ.get("HLEVM_PRIVATE_KEY")))
