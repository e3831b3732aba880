"""Contracts that expose each function of the Solidity library, so that tests can call it from outside."""

import re
import tempfile
from functools import cache
from pathlib import Path

import eth_abi
from eth_utils import abi_to_signature, get_abi_input_types, get_abi_output_types

from hlevm.evm.compiler import LIBRARY, compile
from hlevm.evm.reverts import ErrorDecoder
from hlevm.protocol import abi

ADDRESS = "0x" + "ab" * 20
LIBRARIES = [
    "CoreAddresses",
    "CoreBridge",
    "CoreEncode",
    "CoreOrders",
    "CoreRead",
    "CoreReadUncapped",
    "CoreUnits",
    "CoreWrite",
]

_FUNCTION = re.compile(r"function (\w+)\(([^)]*)\)\s+internal\s+(view|pure)?\s*(?:returns \(([^)]*)\))?")


class RevertedError(Exception):
    """Its text is the decoded custom error."""


class Harness:
    """A library, put at `ADDRESS` on a devnet. Its functions are methods, and take and give wire values."""

    def __init__(self, net, library):
        self._net = net
        artifact = _compiled()[f"{library}Harness"]
        self.functions = {entry["name"]: entry for entry in artifact.abi if entry["type"] == "function"}
        self._errors = ErrorDecoder()
        self._errors.learn(artifact.abi)
        self._request("anvil_setCode", ADDRESS, "0x" + artifact.runtime.hex())

    def call(self, name, *arguments):
        output = bytes.fromhex(self._request("eth_call", self._message(name, arguments), "latest")[2:])
        values = eth_abi.decode(get_abi_output_types(self.functions[name]), output)
        return values[0] if len(values) == 1 else values

    def send(self, name, *arguments, gas=None):
        """The receipt of a transaction. Unless `gas` is given, it is tried first, so that a revert raises."""
        if gas is None:
            self.call(name, *arguments)
        transaction = {**self._message(name, arguments), "gas": hex(gas or 2_000_000)}
        return self._request("eth_getTransactionReceipt", self._request("eth_sendTransaction", transaction))

    def _message(self, name, arguments):
        entry = self.functions[name]
        data = abi.selector(abi_to_signature(entry)) + eth_abi.encode(get_abi_input_types(entry), arguments)
        return {"from": self._net.accounts[0].address, "to": ADDRESS, "data": "0x" + data.hex()}

    def _request(self, method, *params):
        reply = self._net.provider.make_request(method, params)
        if "error" in reply:
            assert "revert" in reply["error"]["message"], reply
            raise RevertedError(self._errors.describe(bytes.fromhex(reply["error"].get("data", "0x")[2:])))
        return reply["result"]


def camel(name):
    """The Solidity name of an action's kind or a precompile's class."""
    first, *others = name.split("_")
    return first[0].lower() + first[1:] + "".join(word.title() for word in others)


@cache
def _compiled():
    imports = "".join(f'import "hlevm/{name}.sol";\n' for name in ["CoreTypes", *LIBRARIES])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "Harness.sol"
        path.write_text(f"pragma solidity ^0.8.25;\n{imports}{''.join(map(_harness, LIBRARIES))}")
        return compile(path)


def _harness(library):
    lines = [f"contract {library}Harness {{", "receive() external payable {}"]
    for name, parameters, mutability, results in _FUNCTION.findall((LIBRARY / f"{library}.sol").read_text()):
        arguments = ", ".join(parameter.split()[-1] for parameter in parameters.split(",") if parameter)
        returns = f"returns ({results})" if results else ""
        body = f"return {library}.{name}({arguments});"
        lines.append(f"function {name}({parameters}) external {mutability} {returns} {{ {body} }}")
    return "\n".join([*lines, "}\n"])
