"""CoreWriter actions in wire units, and their decoders."""

from hlevm.protocol.actions import *  # noqa: F403
