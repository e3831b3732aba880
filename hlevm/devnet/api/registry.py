"""Which function answers which info request."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from hlevm.devnet.core.state import Core
from hlevm.errors import NotModelled
from hlevm.protocol.api import message
from hlevm.protocol.api.queries import Query

Answer = TypeVar("Answer")
Answerer = TypeVar("Answerer", bound=Callable[[Core, Any], object])

_ANSWERERS: dict[type, Callable[[Core, Any], object]] = {}


def answers(*request_types: type) -> Callable[[Answerer], Answerer]:
    """Register `function(core, request)`. It returns the request's answer type and changes nothing."""

    def register(function: Answerer) -> Answerer:
        _ANSWERERS.update(dict.fromkeys(request_types, function))
        return function

    return register


def answer(core: Core, request: Query[Answer]) -> Answer:
    if type(request) not in _ANSWERERS:
        raise NotModelled(f"The devnet has no answer to {message.kind(request)}.")
    return cast(Answer, _ANSWERERS[type(request)](core, request))
