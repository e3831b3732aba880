"""Getting a request through. A question is asked again freely; an action only if it cannot have arrived."""

import logging
import re
from typing import Any, TypeVar

import msgspec

from hlevm.api.limits import Window
from hlevm.api.steps import Post, Sleep, Steps
from hlevm.api.transport import Unreachable
from hlevm.clock import Clock
from hlevm.errors import HlevmError, NetworkError, NotModelled, Refused, Rejected, Unconfirmed
from hlevm.protocol.api import queries, record
from hlevm.protocol.api.exchange import replies
from hlevm.protocol.api.exchange.envelope import MultiSig, SignedAction
from hlevm.protocol.api.message import kind

A = TypeVar("A")

OK = 200
TIMED_OUT = 408
TOO_MANY_REQUESTS = 429
RETRY_PAUSES = (0.25, 0.5, 1.0)
RATE_LIMIT_PAUSES = (1.0, 2.0, 4.0, 8.0, 16.0, 32.0)
"""Together they outlast the minute that the server counts."""

_UNKNOWN_SIGNER = re.compile(
    r"User or API Wallet (0x\w{40}) does not exist|Must deposit before performing actions\. User: (0x\w{40})"
)
_sent = logging.getLogger("hlevm.sent")


class RateLimited(NetworkError):
    """The API kept answering 429."""

    def __init__(self) -> None:
        remedy = "Another program may share this IP address. Wait a minute, or use another API URL."
        super().__init__("The API's rate limit is used up.", remedy, status=TOO_MANY_REQUESTS)


class Delivery:
    def __init__(self, clock: Clock, window: Window | None) -> None:
        self._clock = clock
        self._window = window

    def ask(self, query: queries.Query[A]) -> Steps[A]:
        answer: A = yield from self.ask_raw(
            query, kind(query), query.weight, queries.answer_type(type(query))
        )
        return answer

    def ask_raw(self, request: object, name: str, weight: int, answer_type: Any) -> Steps[Any]:
        post = Post("info", msgspec.json.encode(request))
        pauses = iter(RETRY_PAUSES)
        while True:
            try:
                status, body, _ = yield from self._post(post, weight)
                return _answer(name, status, body, answer_type)
            except (RateLimited, Unreachable):
                raise  # these have been tried again already
            except NetworkError:
                if (pause := next(pauses, None)) is None:
                    raise
            yield Sleep(pause)

    def submit(self, signed: SignedAction, signer: str | None) -> Steps[Any]:
        """The result of an action. `signer` is who signed it, if that is known."""
        action = signed.effective
        _sent.info("action %s with nonce %d", kind(action), signed.nonce)
        try:
            status, body, repeated = yield from self._post(Post("exchange", signed.encode()), action.weight)
        except (RateLimited, Unreachable) as error:
            error.facts["nonce"] = signed.nonce
            raise
        except NetworkError as error:
            raise unconfirmed(signed, error.reason) from error
        if status != OK:
            if _is_refusal(status):
                raise rejection(signed, _excerpt(body) or f"HTTP {status}", signer)
            raise unconfirmed(signed, f"The API answered HTTP {status}.")
        try:
            return replies.decode(action, body)
        except Rejected as error:
            if repeated and "nonce" in error.text.lower():
                raise unconfirmed(signed, "The API answered 429, but then knew the nonce.") from None
            raise rejection(signed, error.text, signer) from None
        except (msgspec.DecodeError, RecursionError) as error:
            raise unconfirmed(signed, f"The API's reply makes no sense: {error}.") from error

    def _post(self, post: Post, weight: int) -> Steps[tuple[int, bytes, bool]]:
        """Post the same bytes until they are let in. The flag says whether the server saw them before."""
        connect_pauses, rate_pauses, repeated = iter(RETRY_PAUSES), iter(RATE_LIMIT_PAUSES), False
        while True:
            if self._window:
                yield from self._window.admit(weight, self._clock)
            try:
                status, body = yield post
            except Unreachable:
                if (pause := next(connect_pauses, None)) is None:
                    raise
            else:
                if status != TOO_MANY_REQUESTS:
                    return status, body, repeated
                if (pause := next(rate_pauses, None)) is None:
                    raise RateLimited
                repeated = True
            yield Sleep(pause)


def unconfirmed(signed: SignedAction, cause: str) -> Unconfirmed:
    return Unconfirmed(
        f"{cause} The action {kind(signed.effective)} with nonce {signed.nonce} may have been applied.",
        "Look at the account before you repeat it.",
        nonce=signed.nonce,
        signed=signed,
    )


def rejection(signed: SignedAction, text: str, signer: str | None = None, **facts: Any) -> HlevmError:
    """The error for the API's own wording."""
    facts.update(text=text, nonce=signed.nonce)
    if "not modelled" in text:
        return NotModelled(text, **facts)
    reason = f"Core rejected {kind(signed.effective)}: {text.rstrip('.')}."
    if not (named := _UNKNOWN_SIGNER.search(text)) or signer is None:
        return Rejected(reason, **facts)
    address = (named[1] or named[2]).lower()
    account = signed.action.payload.multi_sig_user if isinstance(signed.action, MultiSig) else None
    if address in (signer, account, signed.vault_address):
        remedy = "Activate it by sending it funds on Core, or, if it is an API wallet, approve it again."
        return Rejected(reason, remedy, **facts)
    return Rejected(
        f"The API read the signature of {signer} as that of {address}, so the network or the encoding "
        "that it was signed for differs from the server's.",
        "Check that the API URL belongs to the network that you named.",
        recovered=address,
        **facts,
    )


def _answer(name: str, status: int, body: bytes, answer_type: Any) -> Any:
    if status != OK:
        text = _excerpt(body)
        if "not modelled" in text:
            raise NotModelled(text, status=status)
        failure = Refused if _is_refusal(status) else NetworkError
        raise failure(f"The API answered {name} with HTTP {status}: {text.rstrip('.')}.", status=status)
    try:
        return record.decode(body, answer_type)
    except (msgspec.DecodeError, RecursionError) as error:
        raise NetworkError(f"The API's answer to {name} makes no sense: {error}.") from error


def _is_refusal(status: int) -> bool:
    return 400 <= status < 500 and status != TIMED_OUT


def _excerpt(body: bytes) -> str:
    return " ".join(body[:300].decode(errors="replace").split())
