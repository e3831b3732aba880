"""Trying a contract call on the node, to see what it would ask of Core."""

from dataclasses import dataclass
from typing import Any

import eth_abi
from eth_abi.exceptions import DecodingError

from hlevm.core.rules import bridge
from hlevm.errors import RpcError
from hlevm.evm import artifacts
from hlevm.evm.calls import Call
from hlevm.flows.context import Context
from hlevm.protocol import abi, addresses
from hlevm.protocol.assets import Token
from hlevm.protocol.logs import RawAction


@dataclass(frozen=True)
class DryRun:
    """Each answer is None if the call fails, or if the node has no state overrides."""

    ctx: Context
    call: Call

    def actions(self) -> list[RawAction] | None:
        sent = self._ask("run(address,uint256,bytes)", "(address,bytes)[]")
        return None if sent is None else [RawAction(user.lower(), payload) for user, payload in sent]

    def deposited_wei(self, token: Token) -> int | None:
        """What the call sends of a token to Core, for whomever."""
        if not token.is_linked:
            return 0
        reserve = token.erc20 or addresses.ZERO, self.ctx.network.evm_reserve(token.index)
        amount = self._ask("deposited(address,uint256,bytes,address,address)", "uint256", *reserve)
        return None if amount is None else bridge.evm_to_core(amount, bridge.extra_decimals(token))[0]

    def _ask(self, signature: str, returns: str, *arguments: object) -> Any:
        caller, call = self.ctx.address, self.call
        run = Call(caller, abi.call(signature, call.to, call.value_wei, call.data, *arguments))
        code = {"code": "0x" + artifacts.builtin("DryRun").runtime.hex()}
        overrides = {caller: code, addresses.CORE_WRITER: code}
        try:
            reply = self.ctx.rpc.data("eth_call", run.to_rpc(caller), "latest", overrides)
            return eth_abi.decode([returns], reply)[0]
        except (RpcError, DecodingError):
            return None
