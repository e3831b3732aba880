"""A pytest plugin. Tests that serve their devnet get the devnet itself, on which a wait takes no time."""

from contextlib import nullcontext

from tests.support import node

node.serve = lambda net, **options: nullcontext(net)
