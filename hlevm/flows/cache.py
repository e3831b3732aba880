"""What a client's checks keep from one write to the next."""

from dataclasses import dataclass, field
from typing import Any

from hlevm.protocol.api.queries import Query


@dataclass
class Cache:
    settings: dict[Query[Any], tuple[float, Any]] = field(default_factory=dict)
    """Answers that seldom change, each with the time at which it was given."""
    codes: dict[str | None, dict[str, bytes]] = field(default_factory=dict)
    """For each contract that was called, the code of those that its dry run had to tap."""
