"""Drives a devnet through its wire protocols alone, with no hlevm client in between."""

import eth_abi
from eth.vm import opcode_values

from hlevm.evm.artifacts import builtin
from hlevm.protocol import abi, addresses, precompiles
from tests.support import invariants

ONE_HYPE = 10**18
GWEI = 10**9
STRANGER = "0x" + "5a" * 20
CONTRACT = "0x" + "c0" * 20


class RpcFailure(Exception):
    def __init__(self, error):
        super().__init__(error["message"])
        self.code, self.data = error["code"], error.get("data")


def rpc(net, method, *params):
    reply = net.rpc({"jsonrpc": "2.0", "id": 1, "method": method, "params": list(params)})
    if "error" in reply:
        raise RpcFailure(reply["error"])
    return reply["result"]


def number(net, method, *params):
    return int(rpc(net, method, *params), 16)


def account(net, index=0):
    return net.accounts[index].address.lower()


def message(net, to, data=b"", sender=None, **numbers):
    fields = {"from": sender or account(net), "to": to, "data": "0x" + data.hex()}
    return fields | {name: hex(value) for name, value in numbers.items()}


def send(net, to, data=b"", sender=None, **numbers):
    """The hash of a transaction from an unlocked account."""
    return rpc(net, "eth_sendTransaction", message(net, to, data, sender, **numbers))


def receipt(net, tx_hash):
    return rpc(net, "eth_getTransactionReceipt", tx_hash)


def call(net, to, data=b"", **numbers):
    return bytes.fromhex(rpc(net, "eth_call", message(net, to, data, **numbers), "latest")[2:])


def head(net):
    return rpc(net, "eth_getBlockByNumber", "latest", False)


def read(net, precompile):
    return precompile.decode_reply(call(net, precompile.address, precompile.encode()))


def core_wei(net, user, token):
    return read(net, precompiles.SpotBalance(user, token)).total_wei


def erc20_balance(net, token, owner):
    return int.from_bytes(call(net, token, abi.call("balanceOf(address)", owner)))


def send_action(net, action, sender=None):
    payload = action if isinstance(action, bytes) else action.encode()
    return send(net, addresses.CORE_WRITER, abi.call("sendRawAction(bytes)", payload), sender)


def deploy_token(net, holder, supply):
    """A LinkedToken with 18 decimals, which the first account may link."""
    types = ["string", "string", "uint8", "address", "uint256", "address"]
    arguments = eth_abi.encode(types, ["Kite", "KITE", 18, holder, supply, account(net)])
    return receipt(net, send(net, None, builtin("LinkedToken").bytecode + arguments))["contractAddress"]


def assemble(source):
    """Bytecode from opcode names. A number is pushed."""
    code = b""
    for word in source.split():
        if word[0].isdigit():
            value = int(word, 0)
            size = (value.bit_length() + 7) // 8
            code += bytes([opcode_values.PUSH0 + size]) + value.to_bytes(size)
        else:
            code += bytes([getattr(opcode_values, word)])
    return code


def install(net, source, address=CONTRACT):
    rpc(net, "anvil_setCode", address, "0x" + assemble(source).hex())
    return address


def contents(net):
    """All of a devnet's state, in a form that can be compared."""
    return invariants.dump(net.store)
