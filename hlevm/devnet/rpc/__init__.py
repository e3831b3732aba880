"""The devnet's JSON-RPC face."""

from hlevm.devnet.rpc import controls, history, state  # noqa: F401  (importing them declares their methods)
from hlevm.devnet.rpc.dispatch import answer, call, post

__all__ = ["answer", "call", "post"]
