"""The base of what the API answers."""

import msgspec


class Record(msgspec.Struct, frozen=True, kw_only=True, rename="camel"):
    """A part of an answer: snake case here, camel case on the wire. Unknown keys are ignored."""
