"""Lets plain `forge test` find Core through `hlevm node`. The node's own chain takes no part in the tests."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from hlevm.devnet.controls import Controls
from hlevm.devnet.rpc import dispatch
from hlevm.forge import server


@contextmanager
def offered(url: str) -> Iterator[None]:
    """Answer forge's greeting on the node at `url`. The socket opens when the first test asks."""
    with ExitStack() as stack:
        greeting = cache(lambda: server.greeting(stack.enter_context(server.serving()), url))

        @dispatch.method(server.GREETING)
        def greet(_: Controls) -> str:
            return greeting()

        stack.callback(dispatch.METHODS.pop, server.GREETING)
        yield
