"""Getting a request through. A question is asked again freely; an action only if it cannot have arrived."""

import logging
import re
from http import HTTPStatus
from typing import Any, TypeVar

import msgspec

from hlevm.api.failures import Unreachable
from hlevm.api.limits import Window
from hlevm.api.steps import Post, Sleep, Steps
from hlevm.clock import Clock
from hlevm.errors import HlevmError, NetworkError, NotModelled, Refused, Rejected, Unconfirmed
from hlevm.protocol import keys
from hlevm.protocol.api import queries, record
from hlevm.protocol.api.exchange import replies
from hlevm.protocol.api.exchange.accounts import Noop
from hlevm.protocol.api.exchange.envelope import MultiSig, SignedAction
from hlevm.protocol.api.message import kind

A = TypeVar("A")

RETRY_PAUSES = (0.25, 0.5, 1.0)
RATE_LIMIT_PAUSES = (1.0, 2.0, 4.0, 8.0, 16.0, 32.0)
"""Together they outlast the minute that the server counts."""

_TOO_LATE = re.compile("nonce too low|expired", re.IGNORECASE)
_UNKNOWN_SIGNER = re.compile(
    r"User or API Wallet (0x\w{40}) does not exist|Must deposit before performing actions\. User: (0x\w{40})"
)
_sent = logging.getLogger("hlevm.sent")


class RateLimited(NetworkError):
    """The API answered 429."""


class _Pauses:
    """The waits between the attempts of one request."""

    def __init__(self) -> None:
        self.was_rate_limited = False
        self._for_limit, self._for_failure = iter(RATE_LIMIT_PAUSES), iter(RETRY_PAUSES)

    def after(self, error: NetworkError) -> Sleep:
        """The next wait. When there is none left, the error is raised."""
        limited = isinstance(error, RateLimited)
        self.was_rate_limited |= limited
        if (pause := next(self._for_limit if limited else self._for_failure, None)) is None:
            raise error
        return Sleep(pause)


class Delivery:
    def __init__(self, clock: Clock, window: Window | None) -> None:
        self._clock = clock
        self._window = window
        self._in_doubt: set[tuple[str, int]] = set()

    def ask(self, query: queries.Query[A]) -> Steps[A]:
        answer: A = yield from self.ask_raw(query, kind(query), queries.answer_type(type(query)))
        return answer

    def ask_raw(self, request: object, name: str, answer_type: Any) -> Steps[Any]:
        post, declared = Post("info", msgspec.json.encode(request)), queries.QUERIES.get(name, queries.Query)
        pauses = _Pauses()
        while True:
            try:
                answer = _answer(name, *(yield from self._post(post, declared.weight)), answer_type)
                break
            except NetworkError as error:
                yield pauses.after(error)
        if self._window:
            self._window.owe(declared.weight_of_rows(answer))
        return answer

    def submit(self, signed: SignedAction, signer: str) -> Steps[Any]:
        """The result of an action that `signer` signed."""
        post, action = Post("exchange", signed.encode()), signed.effective
        if not keys.impersonated(signed.signature.parsed):  # a rehearsal sends nothing
            _sent.info("action %s with nonce %d", kind(action), signed.nonce)
        try:
            return (yield from self._deliver(signed, signer, post))
        except Unconfirmed:
            self._in_doubt.add((signer, signed.nonce))
            raise
        except Rejected as error:
            was_in_doubt = (signer, signed.nonce) in self._in_doubt and not isinstance(action, Noop)
            if was_in_doubt and _TOO_LATE.search(error.text):
                raise unconfirmed(
                    signed, f"{error.reason} That says nothing of the first attempt."
                ) from error
            raise

    def _deliver(self, signed: SignedAction, signer: str, post: Post) -> Steps[Any]:
        pauses = _Pauses()
        try:
            return _result(signed, signer, *(yield from self._offer(post, signed.effective.weight, pauses)))
        except (Unreachable, Rejected) as error:
            # A 429 should mean that nothing was done, but it may come from a proxy that passed the action on.
            if pauses.was_rate_limited:
                raise unconfirmed(signed, f"{error.reason} An earlier attempt got a 429.") from error
            raise
        except NetworkError as error:
            raise unconfirmed(signed, error.reason) from error

    def _offer(self, post: Post, weight: int, pauses: _Pauses) -> Steps[tuple[int, bytes]]:
        """Post the same bytes until they are let in."""
        while True:
            try:
                return (yield from self._post(post, weight))
            except (RateLimited, Unreachable) as error:
                yield pauses.after(error)

    def _post(self, post: Post, weight: int) -> Steps[tuple[int, bytes]]:
        if self._window:
            yield from self._window.admit(weight, self._clock)
        status, body = yield post
        if status == HTTPStatus.TOO_MANY_REQUESTS:
            remedy = "Another program may share this IP address. Wait a minute, or use another API URL."
            raise RateLimited("The API's rate limit is used up.", remedy, status=status)
        return status, body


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
    if status != HTTPStatus.OK:
        text = _excerpt(body)
        if "not modelled" in text:
            raise NotModelled(text, status=status)
        failure = Refused if _is_refusal(status) else NetworkError
        raise failure(f"The API answered {name} with HTTP {status}: {text.rstrip('.')}.", status=status)
    try:
        return record.decode(body, answer_type)
    except msgspec.DecodeError as error:
        raise NetworkError(f"The API's answer to {name} makes no sense: {error}.") from error


def _result(signed: SignedAction, signer: str, status: int, body: bytes) -> Any:
    if _is_refusal(status):
        raise rejection(signed, _excerpt(body) or f"HTTP {status}", signer)
    if status != HTTPStatus.OK:
        raise NetworkError(f"The API answered HTTP {status}.")
    try:
        return replies.decode(signed.effective, body)
    except Rejected as error:
        if "duplicate nonce" in error.text and not isinstance(signed.effective, Noop):
            raise unconfirmed(signed, "The nonce is used up, perhaps by this very action.") from None
        raise rejection(signed, error.text, signer) from None
    except msgspec.DecodeError as error:
        raise NetworkError(f"The API's reply makes no sense: {error}.") from error


def _is_refusal(status: int) -> bool:
    return 400 <= status < 500 and status != HTTPStatus.REQUEST_TIMEOUT


def _excerpt(body: bytes) -> str:
    return " ".join(body[:300].decode(errors="replace").split())
