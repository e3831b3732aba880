"""Hashing, signing and recovering actions: L1 actions, user-signed ones, and either inside a multi-sig."""

import re
from collections.abc import Iterable, Sequence
from functools import cache, lru_cache
from typing import Any

import msgspec
from eth_hash.auto import keccak

from hlevm.errors import InvalidInput
from hlevm.protocol import abi, addresses, keys
from hlevm.protocol.abi import Address, Uint64
from hlevm.protocol.addresses import AddressLike
from hlevm.protocol.api.exchange.base import SIGNATURE_CHAIN_ID, Action, UserSigned, chain_name
from hlevm.protocol.api.exchange.envelope import MultiSig, MultiSigPayload, SignedAction, WireSignature
from hlevm.protocol.api.message import HexData, Message, kind
from hlevm.protocol.keys import Signature, Signer

Member = tuple[str, str, Any]
"""The Solidity type, the name and the value of one member of an EIP-712 struct."""

_CHAIN_ID = re.compile(r"0x[0-9a-fA-F]{1,64}")
_MSGPACK = msgspec.msgpack.Encoder()


class Terms(Message, frozen=True, kw_only=True):
    """What a signature covers besides the action."""

    nonce: Uint64
    mainnet: bool
    vault_address: Address | None = None
    expires_after: Uint64 | None = None


class StructHash(bytes):
    """An EIP-712 hash that remembers its struct, for a signer that must be shown the whole message."""

    name: str
    members: Sequence[Member]

    def of(self, name: str, members: Sequence[Member]) -> "StructHash":
        self.name, self.members = name, members
        return self


def struct_hash(name: str, members: Sequence[Member]) -> bytes:
    """The EIP-712 hash of a struct that holds no other."""
    layout = ",".join(f"{solidity} {member}" for solidity, member, _ in members)
    words = (_word(solidity, value) for solidity, _, value in members)
    return StructHash(keccak(_type_hash(f"{name}({layout})") + b"".join(words))).of(name, members)


@lru_cache(maxsize=64)
def domain_separator(name: str, version: str, chain_id: int, contract: str = addresses.ZERO) -> bytes:
    members = [
        ("string", "name", name),
        ("string", "version", version),
        ("uint256", "chainId", chain_id),
        ("address", "verifyingContract", contract),
    ]
    return struct_hash("EIP712Domain", members)


def action_hash(action: object, terms: Terms) -> bytes:
    """The connection id of an L1 action."""
    # Given a struct of over 15 fields, msgspec writes a long header even if it leaves most of them out.
    data = _MSGPACK.encode(msgspec.to_builtins(action)) + terms.nonce.to_bytes(8)
    data += b"\0" if terms.vault_address is None else b"\1" + addresses.to_bytes(terms.vault_address)
    if terms.expires_after is not None:
        data += b"\0" + terms.expires_after.to_bytes(8)
    return keccak(data)


def sign(signer: Signer, action: Action[Any], terms: Terms) -> SignedAction:
    action = _stamped(action, terms)
    signature = WireSignature.of(signer.sign_typed(*_hashes(action, terms)))
    return SignedAction(action, terms.nonce, signature, terms.vault_address, terms.expires_after)


def cosign(
    signer: Signer, action: Action[Any], terms: Terms, *, account: AddressLike, leader: AddressLike
) -> Signature:
    """One signer's approval of an action of the multi-sig `account`, which `leader` will send."""
    # Both are hashed as text, where their letter case counts.
    account, leader = addresses.parse(account, "multi-sig account"), addresses.parse(leader, "leader")
    return signer.sign_typed(*_inner_hashes(_stamped(action, terms), terms, account, leader))


def cosigner(
    signature: Signature, action: Action[Any], terms: Terms, *, account: AddressLike, leader: AddressLike
) -> str:
    """Who made a signature of `cosign`'s. If it was made for anything else, this is some stranger."""
    account, leader = addresses.parse(account, "multi-sig account"), addresses.parse(leader, "leader")
    hashes = _inner_hashes(_stamped(action, terms), terms, account, leader)
    return keys.recover(keys.typed_digest(*hashes), signature)


def sign_multi_sig(
    leader: Signer,
    action: Action[Any],
    terms: Terms,
    *,
    account: AddressLike,
    signatures: Iterable[Signature],
) -> SignedAction:
    action = _stamped(action, terms)
    chain_id = action.signature_chain_id if isinstance(action, UserSigned) else SIGNATURE_CHAIN_ID
    payload = MultiSigPayload.of(addresses.parse(account, "multi-sig account"), leader.address, action)
    return sign(leader, MultiSig(chain_id, [WireSignature.of(each) for each in signatures], payload), terms)


def recover(signed: SignedAction, *, mainnet: bool) -> str:
    """Who signed a request. If it was signed for another network or encoding, this is some stranger."""
    terms = _terms(signed, mainnet)
    return keys.recover(keys.typed_digest(*_hashes(signed.action, terms)), signed.signature.parsed)


def recover_cosigners(signed: SignedAction, *, mainnet: bool) -> list[str]:
    """Who approved the action inside a multi-sig request."""
    action = signed.action
    if not isinstance(action, MultiSig):
        return []
    account, leader = action.payload.multi_sig_user, action.payload.outer_signer
    digest = keys.typed_digest(*_inner_hashes(action.inner, _terms(signed, mainnet), account, leader))
    return [keys.recover(digest, signature.parsed) for signature in action.signatures]


def _terms(signed: SignedAction, mainnet: bool) -> Terms:
    """The terms of a request, once they are known to agree with those inside its action."""
    terms = Terms(
        nonce=signed.nonce,
        mainnet=mainnet,
        vault_address=signed.vault_address,
        expires_after=signed.expires_after,
    )
    if isinstance(action := signed.effective, UserSigned):
        _check_user_signed(action, terms)
        if action.hyperliquid_chain != chain_name(mainnet):
            raise InvalidInput(f"The hyperliquidChain of the action must be {chain_name(mainnet)} here.")
    if action.nonce_field and (inner := getattr(action, action.nonce_field)) != terms.nonce:
        raise InvalidInput(f"The action has the nonce {inner}, but the request has {terms.nonce}.")
    return terms


def _check_user_signed(action: UserSigned, terms: Terms) -> None:
    if terms.vault_address is not None or terms.expires_after is not None:
        raise InvalidInput(
            f"{kind(action)} is signed as EIP-712 data of its own, so it takes no vault address and no "
            "expiry."
        )


def _stamped(action: Action[Any], terms: Terms) -> Action[Any]:
    if isinstance(action, UserSigned):
        _check_user_signed(action, terms)
    return action.stamped(terms.nonce, mainnet=terms.mainnet)


def _hashes(action: Action[Any], terms: Terms) -> tuple[bytes, bytes]:
    """The domain separator and the struct hash that the sender of a request signs."""
    if isinstance(action, UserSigned):
        return _user_hashes(action)
    if not isinstance(action, MultiSig):
        return _l1_hashes(action, terms)
    untagged = msgspec.to_builtins(action)
    del untagged["type"]
    members = [
        ("string", "hyperliquidChain", chain_name(terms.mainnet)),
        ("bytes32", "multiSigActionHash", action_hash(untagged, terms)),
        ("uint64", "nonce", terms.nonce),
    ]
    return _transaction_hashes(action.signature_chain_id, "SendMultiSig", members)


def _inner_hashes(action: Action[Any], terms: Terms, account: str, leader: str) -> tuple[bytes, bytes]:
    if not isinstance(action, UserSigned):
        return _l1_hashes([account, leader, action], terms)
    return _user_hashes(
        action, ("address", "payloadMultiSigUser", account), ("address", "outerSigner", leader)
    )


def _l1_hashes(action: object, terms: Terms) -> tuple[bytes, bytes]:
    source, connection = "a" if terms.mainnet else "b", action_hash(action, terms)
    agent = StructHash(keccak(_agent_prefix(source) + connection))
    members = ("string", "source", source), ("bytes32", "connectionId", connection)
    return domain_separator("Exchange", "1", 1337), agent.of("Agent", members)


@cache
def _agent_prefix(source: str) -> bytes:
    """All of the phantom agent but its connection id. Orders are signed often, so it is hashed once."""
    return keccak(b"Agent(string source,bytes32 connectionId)") + keccak(source.encode())


def _user_hashes(action: UserSigned, *inserted: Member) -> tuple[bytes, bytes]:
    chain, *rest = [
        (solidity, name, getattr(action, attribute)) for solidity, name, attribute in _layout(type(action))
    ]
    name = action.typed_name or type(action).__name__
    return _transaction_hashes(action.signature_chain_id, name, [chain, *inserted, *rest])


def _transaction_hashes(chain_id: str, name: str, members: Sequence[Member]) -> tuple[bytes, bytes]:
    if not _CHAIN_ID.fullmatch(chain_id):
        raise InvalidInput("The signatureChainId must be a chain id in hex, such as 0x66eee.")
    domain = domain_separator("HyperliquidSignTransaction", "1", int(chain_id, 16))
    return domain, struct_hash(f"HyperliquidTransaction:{name}", members)


@cache
def _layout(action: type[UserSigned]) -> list[tuple[str, str, str]]:
    """The Solidity type, the wire name and the attribute of each signed field."""
    signed = (field for field in msgspec.structs.fields(action) if field.name != "signature_chain_id")
    return [(_solidity_type(field.type), field.encode_name, field.name) for field in signed]


def _solidity_type(annotation: Any) -> str:
    typed = (abi.Address, abi.Uint32, abi.Uint64, HexData, bool)
    return abi.type_name(annotation) if annotation in typed else "string"


@cache
def _type_hash(layout: str) -> bytes:
    return keccak(layout.encode())


def _word(solidity: str, value: Any) -> bytes:
    match solidity:
        case "string":
            return keccak((value or "").encode())  # an unnamed API wallet signs the empty name
        case "bytes":
            return keccak(bytes.fromhex(value[2:]))
        case "bytes32":
            return bytes(value)
        case "address":
            return addresses.to_bytes(value).rjust(abi.WORD, b"\0")
        case _:
            return int(value).to_bytes(abi.WORD)
