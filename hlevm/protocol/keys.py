"""Who signs. A private key goes into a signer and never comes out, not even in an error."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, runtime_checkable

from eth_hash.auto import keccak
from eth_keys.datatypes import PrivateKey
from eth_keys.datatypes import Signature as KeySignature
from eth_keys.exceptions import BadSignature
from eth_utils.exceptions import ValidationError

from hlevm.errors import InvalidInput
from hlevm.protocol import abi, addresses

if TYPE_CHECKING:
    from eth_account.signers.base import BaseAccount

try:
    import coincurve
except ImportError:  # it has no wheel for the newest Pythons; eth-keys is slower but always there
    coincurve = None  # type: ignore[assignment]

_CURVE_ORDER = 0xFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFEBAAEDCE6AF48A03BBFD25E8CD0364141


class Signature(NamedTuple):
    r: int
    s: int
    v: int
    """27 or 28."""

    @property
    def canonical(self) -> "Signature":
        """With the lower of the two values that `s` can have. Some hardware gives either."""
        return Signature(self.r, _CURVE_ORDER - self.s, 55 - self.v) if 2 * self.s > _CURVE_ORDER else self


@runtime_checkable
class Signer(Protocol):
    @property
    def address(self) -> str:
        """In lower case."""

    def sign_typed(self, domain_separator: bytes, struct_hash: bytes) -> Signature:
        """Sign an EIP-712 message, given as its two hashes."""

    def sign_transaction(self, transaction: Mapping[str, Any]) -> bytes | None:
        """The signed bytes of a complete transaction, or None to have the node send it unsigned."""


def typed_digest(domain_separator: bytes, struct_hash: bytes) -> bytes:
    return keccak(b"\x19\x01" + domain_separator + struct_hash)


def recover(digest: bytes, signature: Signature) -> str:
    """The address that signed a digest."""
    try:
        parsed = KeySignature(vrs=(signature.v - 27, signature.r, signature.s))
        return parsed.recover_public_key_from_msg_hash(digest).to_address()
    except (BadSignature, ValidationError, ValueError) as error:
        raise InvalidInput("The signature is not valid.") from error


class KeySigner:
    """Signs with a private key held in memory."""

    def __init__(self, key: str | bytes) -> None:
        try:
            secret = abi.parse_hex(key, "key")
        except InvalidInput:
            secret = b""
        if len(secret) != 32 or not 0 < int.from_bytes(secret) < _CURVE_ORDER:
            raise InvalidInput(
                "The private key is not valid: it must be 64 hex digits, not an address or a seed phrase."
            )
        self._key = PrivateKey(secret)
        self._fast = coincurve.PrivateKey(secret) if coincurve else None
        self.address: str = self._key.public_key.to_address()

    def __repr__(self) -> str:
        return f"KeySigner({self.address})"

    def sign_typed(self, domain_separator: bytes, struct_hash: bytes) -> Signature:
        return self._sign(typed_digest(domain_separator, struct_hash))

    def sign_transaction(self, transaction: Mapping[str, Any]) -> bytes:
        from eth_account import Account

        return bytes(Account.sign_transaction(dict(transaction), self._key).raw_transaction)

    def _sign(self, digest: bytes) -> Signature:
        if self._fast is None:
            signed = self._key.sign_msg_hash(digest).to_bytes()
        else:
            signed = self._fast.sign_recoverable(digest, hasher=None)
        return Signature(int.from_bytes(signed[:32]), int.from_bytes(signed[32:64]), signed[64] + 27)


class AccountSigner:
    """Signs through an eth-account signer, which may keep its key elsewhere."""

    def __init__(self, account: "BaseAccount") -> None:
        self._account = account
        self.address = addresses.parse(account.address)

    def sign_typed(self, domain_separator: bytes, struct_hash: bytes) -> Signature:
        from eth_account.messages import SignableMessage

        signed = self._account.sign_message(SignableMessage(b"\x01", domain_separator, struct_hash))
        return Signature(signed.r, signed.s, signed.v)

    def sign_transaction(self, transaction: Mapping[str, Any]) -> bytes:
        return bytes(self._account.sign_transaction(dict(transaction)).raw_transaction)


class Impersonator:
    """Acts as an address without its key. Only a devnet that impersonates the address accepts it."""

    def __init__(self, address: addresses.AddressLike) -> None:
        self.address = addresses.parse(address)

    def sign_typed(self, domain_separator: bytes, struct_hash: bytes) -> Signature:
        return Signature(r=int(self.address, 16), s=0, v=27)

    def sign_transaction(self, transaction: Mapping[str, Any]) -> None:
        return None


def impersonated(signature: Signature) -> str | None:
    """The address that an `Impersonator` claims. No real signature has an `s` of 0."""
    return addresses.from_int(signature.r) if signature.s == 0 and signature.r < 2**160 else None


def to_signer(key: "str | bytes | Signer | BaseAccount") -> Signer:
    """A signer from a hex key, an eth-account signer, or a signer."""
    if isinstance(key, str | bytes):
        return KeySigner(key)
    if isinstance(key, Signer):
        return key
    if isinstance(secret := getattr(key, "key", None), bytes):
        return KeySigner(secret)
    if hasattr(key, "sign_message") and hasattr(key, "sign_transaction"):
        return AccountSigner(key)
    raise InvalidInput(f"The key must be hex text or an eth-account signer, not {type(key).__name__}.")
