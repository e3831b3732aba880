"""The devnet's JSON-RPC face."""

from hlevm.devnet.rpc import controls, debug, filters, history, state  # noqa: F401  (these declare methods)
from hlevm.devnet.rpc.dispatch import answer, call, post

__all__ = ["answer", "call", "post"]
