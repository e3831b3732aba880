"""Queries and calls of an ERC-20, in its own smallest units."""

from hlevm.errors import DecodeError
from hlevm.evm.calls import Call
from hlevm.evm.queries import Query, unchanged
from hlevm.protocol import abi
from hlevm.protocol.signatures import TRANSFER

READ_GAS = 200_000
"""Room for a proxy, or for a balance that is computed."""


def number(contract: str, signature: str, *arguments: object) -> Query[int, int]:
    """Any view function that returns one number or boolean."""
    data = abi.call(signature, *arguments)
    return Query(f"{signature} of {contract}", contract, data, READ_GAS, abi.WORD, _word, unchanged)


def decimals(token: str) -> Query[int, int]:
    return number(token, "decimals()")


def name(token: str) -> Query[str, str]:
    return _string(token, "name()")


def symbol(token: str) -> Query[str, str]:
    return _string(token, "symbol()")


def total_supply(token: str) -> Query[int, int]:
    return number(token, "totalSupply()")


def balance_of(token: str, owner: str) -> Query[int, int]:
    return number(token, "balanceOf(address)", owner)


def allowance(token: str, owner: str, spender: str) -> Query[int, int]:
    return number(token, "allowance(address,address)", owner, spender)


def transfer(token: str, to: str, amount: int) -> Call:
    return Call(token, abi.call(TRANSFER, to, amount))


def approve(token: str, spender: str, amount: int) -> Call:
    return Call(token, abi.call("approve(address,uint256)", spender, amount))


def _string(token: str, signature: str) -> Query[str, str]:
    return Query(
        f"{signature} of {token}", token, abi.call(signature), READ_GAS, 10 * abi.WORD, _text, unchanged
    )


def _text(reply: bytes) -> str:
    if len(reply) == abi.WORD:  # early tokens return a bytes32
        return reply.rstrip(b"\0").decode(errors="replace")
    length = _word(reply[abi.WORD :])
    return reply[2 * abi.WORD :][:length].decode(errors="replace")


def _word(reply: bytes) -> int:
    if len(reply) < abi.WORD:
        raise DecodeError("It returned no number.")
    return int.from_bytes(reply[: abi.WORD])
