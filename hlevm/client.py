"""`connect`, and the client that it gives: the parts, put together."""

import os
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, Unpack

from eth_typing import ChecksumAddress
from web3 import Web3
from web3.contract.contract import Contract, ContractFunction

from hlevm.api.client import Api
from hlevm.arguments import all_checked, checked
from hlevm.connection.endpoints import Endpoints, InProcess, resolve
from hlevm.connection.signing_guard import SigningGuard
from hlevm.core.rules import Rules
from hlevm.errors import InvalidInput
from hlevm.evm import artifacts
from hlevm.evm.artifacts import ArtifactLike
from hlevm.evm.calls import Call
from hlevm.evm.fees import Fees
from hlevm.evm.http import HttpProvider
from hlevm.evm.reads import Reader
from hlevm.evm.transactions import Sender
from hlevm.flows import bridge
from hlevm.flows.account import Account, account
from hlevm.flows.api_sends import watch_send
from hlevm.flows.audit import Audit, audit
from hlevm.flows.big_blocks import BigBlocks
from hlevm.flows.bridge2 import Bridge2, deployment_of
from hlevm.flows.cache import Cache
from hlevm.flows.check import Verdict, check
from hlevm.flows.confirm import Effect, Receipt, TransferEffect
from hlevm.flows.context import Context
from hlevm.flows.deploy import DeployPlan, plan_deploy
from hlevm.flows.explain import explain
from hlevm.flows.launch import Launch, LaunchPlan, Progress, plan_launch
from hlevm.flows.launch.journal import beside
from hlevm.flows.link import Elsewhere, Finalizer, Link, LinkOptions, LinkPlan, plan_link
from hlevm.flows.multisig import Party
from hlevm.flows.trace import Trace, trace
from hlevm.flows.transact import transact
from hlevm.flows.web3_signing import make_web3
from hlevm.flows.whype import Whype
from hlevm.flows.writer import Writer
from hlevm.protocol import addresses
from hlevm.protocol.actions import Action
from hlevm.protocol.addresses import AddressLike
from hlevm.protocol.compose import Allow, Builder, SendOptions
from hlevm.protocol.keys import Impersonator, Signer, to_signer
from hlevm.protocol.markets import TokenLike
from hlevm.protocol.units import Amount
from hlevm.retry import RETRIES, TIMEOUT_SECONDS, Patience

if TYPE_CHECKING:
    from eth_account.signers.base import BaseAccount

    Key = str | bytes | Signer | BaseAccount


@checked
def connect(
    network: str | InProcess,
    *,
    key: "Key | None" = None,
    account: AddressLike | None = None,
    rpc_url: str | None = None,
    api_url: str | None = None,
    rate_limit: bool | None = None,
    timeout: float = TIMEOUT_SECONDS,
    retries: int = RETRIES,
    rules: Rules | None = None,
) -> "Client":
    """Connect to "mainnet", "testnet", the URL of `hlevm node`, a `Devnet`, or "local" for a new one.

    Without a key the client only reads, except on a `Devnet`, where it signs as the first account.
    `account` is whose balances are read by default. With a key, the key is its API wallet.
    `rate_limit` applies the public limits to other hosts too, or with False to none.
    `timeout` is the seconds that one request may take, and `retries` how often it is tried again.
    `rules` are what checks and rehearsals assume of Core, where that is not documented.
    """
    if network == "local":
        from hlevm.devnet.devnet import Devnet

        network = Devnet()
    endpoints = resolve(network, rpc_url, api_url, rate_limit, Patience(timeout, retries))
    endpoints = replace(endpoints, rules=rules or Rules())
    signing = endpoints.default_key if key is None else key
    return Client(endpoints, None if signing is None else to_signer(signing), account)


@all_checked
class Client:
    """One address on one network.

    A write returns once Core shows its effect. It raises `Refused` if nothing was sent, `Dropped` if
    Core ignored it, and `Unconfirmed` if it was sent and its outcome was not seen.
    """

    def __init__(
        self, endpoints: Endpoints, signer: Signer | None, account: AddressLike | None = None
    ) -> None:
        network, clock, guard = endpoints.network, endpoints.clock, SigningGuard(endpoints)
        self._endpoints = endpoints
        self._signer = signer
        self._journal_name = network.name  # a rehearsal reads the journal of the network that it forks
        self._throwaway: _Fork | None = None
        self._own = addresses.parse(account, "account") if account else signer.address if signer else None
        self._api = Api(
            network,
            endpoints.transport,
            clock,
            signer=signer,
            account=account,
            limits=endpoints.limits,
            patience=endpoints.patience,
            before_signing=guard,
        )
        rpc = endpoints.rpc()
        sender = Sender(rpc, network.chain_id, signer, clock, guard)

        self.network = network
        self.markets = self._api.markets
        self.info = self._api.info
        self.exchange = self._api.exchange
        self.stream = self._api.stream
        self.read = Reader(rpc, self.markets, partial(self._user, None))
        self.big_blocks = BigBlocks(rpc, self.read, self.exchange, sender, clock)
        self.errors = sender.errors
        self._ctx = Context(
            network=network,
            clock=clock,
            markets=self.markets,
            rpc=rpc,
            read=self.read,
            info=self.info,
            exchange=self.exchange,
            sender=sender,
            blocks=self.big_blocks,
            rules=endpoints.rules,
            account=partial(self._user, None),
            cache=Cache(self._api.session.settings),
        )
        self._api.session.watch_send = partial(watch_send, self._ctx)
        self.build = Builder(self.markets)
        self.writer = Writer(self._ctx)
        self.whype = Whype(self._ctx)

    def __repr__(self) -> str:
        return (
            f"<hlevm.Client on {self.network.name} as {self.address}{'' if self.can_sign else ', read-only'}>"
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """End the stream and give up any connections."""
        self._api.close()
        if isinstance(self._endpoints.provider, HttpProvider):
            self._endpoints.provider.close()

    @property
    def can_sign(self) -> bool:
        return self._signer is not None

    @property
    def address(self) -> ChecksumAddress:
        """The key's address, or else the account that is read."""
        return addresses.checksum(self._signer.address if self._signer else self._user(None))

    @cached_property
    def w3(self) -> Web3:
        """Plain web3. It can send as this client, without hlevm's checks and confirmation."""
        return make_web3(self._ctx, self._signer.address if self._signer else None)

    def set_fees(self, *, max_fee_gwei: Amount | None = None, priority_fee_gwei: Amount = 0) -> None:
        """Cap the price of gas from now on, and set the tip. Without a cap it follows the base fee."""
        self._ctx.sender.fees = Fees.in_gwei(max_fee_gwei, priority_fee_gwei)

    def account(
        self, address: AddressLike | None = None, *, tokens: Collection[TokenLike] | None = None
    ) -> Account:
        """What an address holds on both sides. `tokens` limits the ERC-20s that are read."""
        return account(self._ctx, self._user(address), tokens)

    def contract(self, address: AddressLike, artifact: ArtifactLike) -> Contract:
        """A web3 contract that is already deployed."""
        abi = artifacts.read(artifact).abi
        self.errors.learn(abi)
        return self.w3.eth.contract(addresses.checksum(addresses.parse(address)), abi=abi)

    def deploy(
        self,
        artifact: ArtifactLike,
        *arguments: object,
        value: Amount = 0,
        gas: int | None = None,
        libraries: Mapping[str, AddressLike] | None = None,
        check: bool = True,
        allow: Allow = (),
    ) -> Contract:
        """Deploy a contract, in a big block only if it needs one.

        `value` is in HYPE. `libraries` gives the external libraries that it calls, by name.
        """
        plan = self.plan_deploy(
            artifact, *arguments, value=value, gas=gas, libraries=libraries, check=check, allow=allow
        )
        return self.contract(plan._send().contract_address or addresses.ZERO, plan.artifact)

    def plan_deploy(
        self,
        artifact: ArtifactLike,
        *arguments: object,
        value: Amount = 0,
        gas: int | None = None,
        libraries: Mapping[str, AddressLike] | None = None,
        check: bool = True,
        allow: Allow = (),
    ) -> DeployPlan:
        loaded = artifacts.load(artifact, libraries)
        return plan_deploy(self._ctx, loaded, arguments, value=value, gas=gas, check=check, allow=allow)

    def transact(
        self,
        call: ContractFunction | Mapping[str, Any],
        *,
        value: Amount | None = None,
        gas: int | None = None,
        **options: Unpack[SendOptions],
    ) -> Receipt:
        """Send a contract call or a transaction. The receipt's `effects` say what Core did about it."""
        return transact(self._ctx, call, value=value, gas=gas, **options)

    def check(
        self, action: Action | bytes | str, sender: AddressLike | None = None, *, allow: Allow = ()
    ) -> Verdict:
        """Raise `Refused` if Core would drop this action from this sender. Nothing is sent."""
        return check(self._ctx, action, self._user(sender), allow)

    def explain(self, tx_hash: str | bytes) -> list[Effect]:
        """The actions and transfers of anyone's transaction, each with what became of it."""
        return explain(self._ctx, tx_hash)

    def trace(self, tx_hash: str | bytes) -> Trace:
        """A mined transaction's calls, reads and actions, and what Core did. Print it to see the tree."""
        return trace(self._ctx, tx_hash)

    def to_core(
        self,
        token: TokenLike,
        amount: Amount,
        *,
        dex: str | int = "spot",
        recipient: AddressLike | None = None,
        **options: Unpack[SendOptions],
    ) -> TransferEffect:
        """Move an amount, or "all", from the EVM to Core. Only USDC takes a `dex` or a `recipient`."""
        return bridge.to_core(self._ctx, token, amount, dex=dex, recipient=recipient, **options)

    def plan_to_core(
        self,
        token: TokenLike,
        amount: Amount,
        *,
        dex: str | int = "spot",
        recipient: AddressLike | None = None,
        allow: Allow = (),
    ) -> bridge.TransferPlan:
        return bridge.plan_to_core(self._ctx, token, amount, dex=dex, recipient=recipient, allow=allow)

    def to_evm(
        self, token: TokenLike, amount: Amount, *, dex: str | int = "spot", **options: Unpack[SendOptions]
    ) -> TransferEffect:
        """Move an amount, or "all", from Core to the EVM."""
        return bridge.to_evm(self._ctx, token, amount, dex=dex, **options)

    def plan_to_evm(
        self, token: TokenLike, amount: Amount, *, dex: str | int = "spot", allow: Allow = ()
    ) -> bridge.TransferPlan:
        return bridge.plan_to_evm(self._ctx, token, amount, dex=dex, allow=allow)

    def link(
        self,
        token: TokenLike,
        contract: AddressLike,
        *,
        finalizer: "Key | Client | ContractFunction | None" = None,
        extra_decimals: int | None = None,
        allow_unbacked: bool = False,
        rehearse: bool = False,
        multi_sig: AddressLike | None = None,
        **options: Unpack[LinkOptions],
    ) -> Link:
        """Link a Core token to an ERC-20, for good. If they are linked already, nothing is sent.

        `finalizer` is another key, the call that makes a contract finalize, or the address of one that acts
        by itself. `extra_decimals` is only compared with what the chain gives. `allow_unbacked` is for an
        ERC-20 that is backed later. A round trip is always tried on a fork, and with `rehearse` a link is
        refused if that cannot be done. `multi_sig` is the Core multi-sig that the key acts for.
        """
        return self.plan_link(
            token,
            contract,
            finalizer=finalizer,
            extra_decimals=extra_decimals,
            allow_unbacked=allow_unbacked,
            rehearse=rehearse,
            multi_sig=multi_sig,
            **options,
        ).send()

    def plan_link(
        self,
        token: TokenLike,
        contract: AddressLike,
        *,
        finalizer: "Key | Client | ContractFunction | None" = None,
        extra_decimals: int | None = None,
        allow_unbacked: bool = False,
        rehearse: bool = False,
        multi_sig: AddressLike | None = None,
        **options: Unpack[LinkOptions],
    ) -> LinkPlan:
        return plan_link(
            self._party(multi_sig, token),
            token,
            contract,
            fork=partial(_Fork, self._endpoints),
            finalizer=None if finalizer is None else self._finalizer(finalizer),
            extra_decimals=extra_decimals,
            allow_unbacked=allow_unbacked,
            needs_round_trip=rehearse,
            **options,
        )

    def audit(self, token: TokenLike) -> Audit:
        """Whether each side of a linked token is backed, and by how much it is short."""
        return audit(self._ctx, token)

    def launch(
        self,
        file: str | os.PathLike[str],
        *,
        finalizer: "Key | Client | ContractFunction | None" = None,
        journal: str | os.PathLike[str] | bool = True,
        rehearse: bool = True,
        progress: Progress | None = None,
        until: str | None = None,
        multi_sig: AddressLike | None = None,
    ) -> Launch:
        """Check a launch file, rehearse it on a fork, and take every step that the chain does not show yet.

        `finalizer` and `multi_sig` are as for `link`. `journal` is a path, True for one beside the file, or
        False for none. `until` names the step to stop after.
        """
        plan = self.plan_launch(
            file, finalizer=finalizer, journal=journal, rehearse=rehearse, until=until, multi_sig=multi_sig
        )
        return plan.send(progress=progress)

    def plan_launch(
        self,
        file: str | os.PathLike[str],
        *,
        finalizer: "Key | Client | ContractFunction | None" = None,
        journal: str | os.PathLike[str] | bool = True,
        rehearse: bool = True,
        until: str | None = None,
        multi_sig: AddressLike | None = None,
    ) -> LaunchPlan:
        path = Path(file)
        kept = beside(path, self._journal_name) if journal is True else Path(journal) if journal else None
        return plan_launch(
            self._party(multi_sig, path),
            path,
            journal=kept,
            until=until,
            throwaway=self._throwaway,
            finalizer=None if finalizer is None else self._finalizer(finalizer),
            fork=partial(_Fork, self._endpoints) if rehearse else None,
        )

    def bridge2(self, arbitrum: Web3) -> Bridge2:
        """Deposits from Arbitrum, by the deprecated bridge."""
        deployment = deployment_of(self.network)
        return Bridge2(arbitrum, deployment, self._signer, self.info, self.exchange, self._ctx.clock)

    @contextmanager
    def rehearsal(self, address: AddressLike | None = None) -> Iterator["Client"]:
        """This client on a throwaway fork, as the same address or as any other. No key signs anything."""
        fork = _Fork(self._endpoints)
        with fork.client(self.address if address is None else address) as sim:
            sim._journal_name, sim._throwaway = self._journal_name, fork
            yield sim

    def _user(self, address: AddressLike | None) -> str:
        if address is not None:
            return addresses.parse(address)
        if self._own is None:
            raise InvalidInput("This client has no address of its own.", "Name one, or connect with a key.")
        return self._api.default_user()

    def _party(self, multi_sig: AddressLike | None, about: Path | TokenLike) -> Party:
        """A multi-sig's request file lies beside a launch file, or is named after the token."""
        if multi_sig is None:
            return Party(self._ctx)
        path = about if isinstance(about, Path) else Path(f"token-{self.markets.token(about).index}")
        return Party(
            self._ctx,
            addresses.parse(multi_sig, "multi-sig account"),
            beside(path, self.network.name, "request"),
        )

    def _finalizer(self, finalizer: "Key | Client | ContractFunction") -> Finalizer:
        if isinstance(finalizer, ContractFunction):
            return Call.of(finalizer)
        if isinstance(finalizer, Contract):
            raise InvalidInput(
                "A contract finalizes through one of its own functions.",
                "Pass that call, such as finalizer=factory.functions.finalize(token_index), or for a Safe "
                "its address.",
            )
        if isinstance(finalizer, str) and addresses.is_address(finalizer):
            return Elsewhere(addresses.parse(finalizer, "finalizer"))
        signer = finalizer._ctx.sender.signer if isinstance(finalizer, Client) else to_signer(finalizer)
        if isinstance(self._signer, Impersonator):
            self._ctx.rpc.request("anvil_impersonateAccount", signer.address)
            signer = Impersonator(signer.address)
        party = Client(self._endpoints, signer)._ctx
        party.sender.fees = self._ctx.sender.fees
        return Party(party)


class _Fork:
    """A throwaway copy of a network, on which anyone can act without a key."""

    def __init__(self, endpoints: Endpoints) -> None:
        from hlevm.devnet.devnet import for_rehearsal

        self._devnet = for_rehearsal(endpoints, endpoints.rules)
        self.fund, self.advance = self._devnet.fund, self._devnet.advance

    def client(self, address: AddressLike) -> Client:
        self._devnet.impersonate(address)
        return Client(replace(resolve(self._devnet), rules=self._devnet.core.rules), Impersonator(address))

    def acting_as(self, address: str) -> Context:
        return self.client(address)._ctx
