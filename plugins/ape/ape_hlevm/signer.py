"""An Ape account as an hlevm signer. The key stays with Ape, which asks before it signs as it always does."""

from collections.abc import Mapping
from typing import Any

from ape.api.accounts import AccountAPI
from eth_account.messages import SignableMessage

from hlevm.errors import Refused
from hlevm.protocol import addresses
from hlevm.protocol.keys import Signature


class ApeSigner:
    def __init__(self, account: AccountAPI) -> None:
        self._account = account
        self.address = addresses.parse(account.address)

    def sign_typed(self, domain_separator: bytes, struct_hash: bytes) -> Signature:
        signed = self._account.sign_message(SignableMessage(b"\x01", domain_separator, struct_hash))
        if signed is None:
            raise self._declined("Core action")
        v = signed.v if signed.v >= 27 else signed.v + 27
        return Signature(int.from_bytes(signed.r), int.from_bytes(signed.s), v)

    def sign_transaction(self, transaction: Mapping[str, Any]) -> bytes:
        ecosystem = self._account.provider.network.ecosystem
        fields = {"type": 0 if "gasPrice" in transaction else 2, "sender": self._account.address}
        signed = self._account.sign_transaction(ecosystem.create_transaction(**fields, **transaction))
        if signed is None:
            raise self._declined("transaction")
        return signed.serialize_transaction()

    def _declined(self, what: str) -> Refused:
        return Refused(f"The Ape account {self._account.address} did not sign the {what}.")
