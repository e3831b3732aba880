"""Set-ups on the devnet for the tests of checking, confirming and moving funds."""

from eth_account import Account

import hlevm
from hlevm.core import genesis, journal
from hlevm.evm.artifacts import builtin
from hlevm.protocol import addresses
from hlevm.protocol.api.exchange import deploy
from tests.support.contracts import artifact

VALIDATOR = next(iter(genesis.VALIDATORS))
VAULT = genesis.USER_VAULT
STRANGER = "0x" + "ab" * 20


def wallet(net, seed=1, *, gas=1, **funds):
    """A client with a new key. Core knows it only if `funds` puts something there."""
    key = Account.from_key(seed.to_bytes(32))
    net.fund(key, evm={"HYPE": gas} if gas else {})
    net.fund(key, **funds)
    return hlevm.connect(net, key=key)


def relay(hl):
    return hl.deploy(artifact("Relay"))


def relayed(contract, *actions, bridged_wei=0):
    """The call that has a relay send some HYPE to Core, and then actions."""
    calls = [(addresses.CORE_WRITER, 0, action.calldata()) for action in actions]
    bridge = [(addresses.HYPE_SYSTEM, bridged_wei, b"")] if bridged_wei else []
    return contract.functions.relay(bridge + calls)


def erc20(hl, address):
    return hl.contract(address, builtin("LinkedToken"))


def register_kite(hl, balances):
    """A Core token with 8 wei decimals. `balances` are in whole tokens, and None is its system address."""
    index = hl.exchange.spot_deploy(deploy.RegisterToken2(deploy.TokenSpec("KITE", 2, 8), 10**12))
    system = addresses.token_system(index)
    held = [(user or system, str(amount * 10**8)) for user, amount in balances.items()]
    hl.exchange.spot_deploy(deploy.UserGenesis(index, held, []))
    hl.exchange.spot_deploy(
        deploy.Genesis(index, str(sum(balances.values()) * 10**8), no_hyperliquidity=True)
    )
    return hl.markets.token(index)


def deploy_kite(hl, holder, supply, finalizer=None):
    arguments = "Kite", "KITE", 18, addresses.checksum(holder), supply * 10**18, finalizer or hl.address
    return hl.deploy(builtin("LinkedToken"), *arguments)


def force_link(hl, token, contract):
    """With none of the checks of `hl.link`."""
    hl.exchange.spot_deploy(deploy.RequestEvmContract(token.index, contract, 10))
    hl.exchange.send(deploy.FinalizeEvmContract(token.index, "customStorageSlot"))


def fate(net, tx_hash):
    """What the devnet last recorded for a transaction."""
    return [outcome for outcome in journal.since(net.core) if outcome.tx_hash == tx_hash][-1]


def statuses(effects):
    return [effect.status for effect in effects]
