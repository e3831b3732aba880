"""What a JSON-RPC error means. Nodes and gateways disagree about codes, so mostly the words decide."""

import re
from typing import Any

from hlevm.errors import NetworkError, RpcError
from hlevm.retry import Definite, RateLimited

INVALID_REQUEST = -32600
METHOD_NOT_FOUND = -32601
INTERNAL_ERROR = -32603
LIMIT_EXCEEDED = -32005
ANSWER_TOO_LARGE = -32008


class EvmFailure(RpcError, Definite):
    """The node ran the call, and the call failed."""


class NotSupported(RpcError, Definite):
    """The node lacks the method, or one of its parameters."""


class TooMuch(RpcError, Definite):
    """The node would answer a request for less."""


class _Limited(RpcError, RateLimited):
    pass


_MEANINGS = (
    (
        EvmFailure,
        "evm error|revert|out of gas|outoffunds|insufficient funds|gas required exceeds|intrinsic gas"
        "|invalid opcode|invalid jump|init ?code size",
    ),
    (
        NotSupported,
        "not supported|unsupported|not modelled|whitelist|(unknown|invalid) method"
        "|the devnet (has no|does not model)|too many (param|arg)|at most \\d+ (param|arg)"
        "|method.* (not found|not allowed|not available|does not exist)",
    ),
    (
        TooMuch,
        "(max|maximum|\\d) blocks? range|range.* (limit|exceed|too (large|wide))|limited to a"
        "|more than \\d+ results|too (large|big)|gas (limit|cap)",
    ),
    (_Limited, "rate.?limit|too many requests"),
)
_BY_CODE = {METHOD_NOT_FOUND: NotSupported, ANSWER_TOO_LARGE: TooMuch, LIMIT_EXCEEDED: _Limited}


def outcome(method: str, response: Any) -> Any:
    """The result in a response, or else the `RpcError` in it, which is returned and not raised."""
    match response:
        case {"error": {"message": message} as error}:
            text, code = str(message), error.get("code")
            by_words = (kind for kind, words in _MEANINGS if re.search(words, text[:500], re.IGNORECASE))
            kind = next(by_words, _BY_CODE.get(code, RpcError) if isinstance(code, int) else RpcError)
            reason = f"The node refused {method}: {text.rstrip('.')}."
            return kind(reason, code=code, message=text, data=error.get("data"))
        case {"result": result}:
            return result
    raise NetworkError(f"The node's answer to {method} is not JSON-RPC.")


def result(answer: Any) -> Any:
    """Raise an outcome that is an error."""
    if isinstance(answer, RpcError):
        raise answer
    return answer


def number(answer: Any, method: str) -> int:
    """An outcome that is a hex quantity."""
    try:
        return int(result(answer), 16)
    except (TypeError, ValueError) as error:
        raise NetworkError(f"The node's answer to {method} is not a number.") from error
