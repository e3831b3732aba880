"""The methods that only a local chain has. Those named after Anvil also answer to Hardhat's names."""

from typing import Annotated, Any

import msgspec
from eth_hash.auto import keccak

from hlevm.devnet.controls import START_SNAPSHOT, Controls
from hlevm.devnet.rpc import params, state, views
from hlevm.devnet.rpc.dispatch import method
from hlevm.devnet.rpc.params import Address, Balance, Data, Fields, Flag, Hash, Json, Quantity, Small
from hlevm.errors import Refused, UnknownName

_FUND_KEYS = ("core", "perp", "evm")


@method("evm_mine")
def mine_one(net: Controls, timestamp: Json = None) -> str:
    net.chain.check_closed()
    if isinstance(timestamp, dict):
        timestamp = timestamp.get("timestamp")
    if timestamp is not None:
        net.chain.set_next_timestamp(params.small(timestamp, "timestamp"))
    net.mine()
    return hex(0)


@method("anvil_mine", "hardhat_mine")
def mine_many(net: Controls, blocks: Small = 1, interval: Small = 1) -> None:
    net.mine(blocks, interval=interval)


@method("evm_increaseTime")
def increase_time(net: Controls, seconds: Small) -> int:
    net.advance(seconds=seconds)
    return seconds


@method("evm_setNextBlockTimestamp", "anvil_setNextBlockTimestamp")
def set_next_block_timestamp(net: Controls, timestamp: Small) -> None:
    net.chain.set_next_timestamp(timestamp)


@method("evm_snapshot")
def snapshot(net: Controls) -> str:
    return hex(net.snapshot())


@method("evm_revert")
def revert(net: Controls, snapshot: Quantity) -> bool:
    """As on other local chains, this uses the snapshot up."""
    if snapshot == START_SNAPSHOT:
        return False
    try:
        net.revert(snapshot, keep=False)
    except UnknownName:
        return False
    return True


@method("evm_setAutomine", "anvil_setAutomine")
def set_automine(net: Controls, enabled: Flag) -> None:
    net.automine = enabled


@method("anvil_getAutomine", "hardhat_getAutomine")
def get_automine(net: Controls) -> bool:
    return net.automine


@method("evm_setIntervalMining", "anvil_setIntervalMining")
def set_interval_mining(net: Controls, seconds: Small) -> None:
    """As on anvil, transactions then wait for the timer, and with 0 for `evm_mine`."""
    set_block_interval(net, seconds)
    net.automine = False


def set_block_interval(net: Controls, seconds: int) -> None:
    if net.chain.block_interval is None:
        raise Refused("This devnet has no timer.", "Use `hlevm node`, or let time pass with advance().")
    net.chain.block_interval = seconds


@method("anvil_setNextBlockBaseFeePerGas", "hardhat_setNextBlockBaseFeePerGas")
def set_next_base_fee(net: Controls, fee: Small) -> None:
    net.chain.check_closed()
    net.chain.history.set_next_base_fee(fee)


@method("anvil_dropTransaction", "hardhat_dropTransaction")
def drop_transaction(net: Controls, tx_hash: Hash) -> bool:
    if waiting := net.chain.mempool.find(tx_hash):
        net.chain.mempool.remove(waiting)
    return waiting is not None


@method("anvil_metadata", "hardhat_metadata")
def metadata(net: Controls) -> dict[str, Any]:
    """Ignition forgets its deployments when `instanceId` changes, as with a new chain or a reset."""
    history = net.chain.history
    return {
        "clientVersion": state.client_version(net),
        "chainId": net.network.chain_id,
        "instanceId": views.data(keccak(history.first.hash + net._resets.to_bytes(8))),
        "latestBlockNumber": history.head.number,
        "latestBlockHash": views.data(history.head.hash),
    }


@method("anvil_setCoinbase", "hardhat_setCoinbase", "anvil_setPrevRandao", "hardhat_setPrevRandao")
@method("evm_setBlockGasLimit")
def set_what_is_fixed(net: Controls, value: Json) -> None:
    raise Refused("The coinbase, prevrandao and gas limits are fixed: no one can choose them on HyperEVM.")


@method("anvil_reset", "hardhat_reset")
def reset(net: Controls, options: Json = None) -> bool:
    if options:
        raise Refused("A running node cannot fork another network.", "Start it again with --fork.")
    net._reset()
    return True


@method("anvil_setBalance", "hardhat_setBalance")
def set_balance(net: Controls, address: Address, balance: Balance) -> None:
    net.chain.world.set("balance", address, balance)


@method("anvil_setNonce", "hardhat_setNonce")
def set_nonce(net: Controls, address: Address, nonce: Small) -> None:
    net.chain.world.set("nonce", address, nonce)


@method("anvil_setCode", "hardhat_setCode")
def set_code(net: Controls, address: Address, code: Data) -> None:
    net.chain.world.set("code", address, code)


@method("anvil_setStorageAt", "hardhat_setStorageAt")
def set_storage(net: Controls, address: Address, slot: Quantity, value: Quantity) -> bool:
    net.chain.world.set("storage", (address, slot), value)
    return True


@method("anvil_impersonateAccount", "hardhat_impersonateAccount")
def impersonate(net: Controls, address: Address) -> None:
    net.impersonate(address)


@method("anvil_stopImpersonatingAccount", "hardhat_stopImpersonatingAccount")
def stop_impersonating(net: Controls, address: Address) -> None:
    net.stop_impersonating(address)


@method("hlevm_fund")
def fund(net: Controls, address: Address, amounts: Fields) -> bool:
    for name in amounts:
        if name not in _FUND_KEYS:
            raise UnknownName("balance to fund called", name, _FUND_KEYS)
    net.fund(address, **amounts)
    return True


@method("hlevm_setPrice")
def set_price(net: Controls, market: Json, price: Json) -> bool:
    net.set_price(market, price)
    return True


@method("hlevm_setVaultEquity")
def set_vault_equity(net: Controls, vault: Address, usd: Json) -> bool:
    net.set_vault_equity(vault, usd)
    return True


@method("hlevm_listOutcome")
def list_outcome(net: Controls, name: Json) -> int:
    return net.list_outcome(name)


@method("hlevm_listQuestion")
def list_question(net: Controls, name: Json, names: Json) -> Any:
    return msgspec.to_builtins(net.list_question(name, names))


@method("hlevm_settleOutcome")
def settle_outcome(net: Controls, outcome: Small, fraction: Json) -> bool:
    net.settle_outcome(outcome, fraction)
    return True


@method("hlevm_settle")
def settle(net: Controls) -> bool:
    net.settle()
    return True


@method("hlevm_drops")
def drops(net: Controls, tx_hash: Annotated[bytes | None, params.word] = None) -> Any:
    wanted = tx_hash and "0x" + tx_hash.hex()
    return msgspec.to_builtins([drop for drop in net.drops if wanted in (None, drop.tx_hash)])
