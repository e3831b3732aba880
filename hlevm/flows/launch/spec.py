"""From a launch file and the chain to what will be made, with every fault that can be found in advance."""

from dataclasses import dataclass
from typing import NamedTuple

from hlevm.core.rules import bridge, hip1, linking
from hlevm.core.rules.orders import band_percent
from hlevm.errors import InvalidInput, Refused
from hlevm.flows import link
from hlevm.flows.context import Context
from hlevm.flows.launch import backing, genesis
from hlevm.flows.launch.backing import Erc20
from hlevm.flows.launch.faults import Faults
from hlevm.flows.launch.file import LaunchFile
from hlevm.flows.launch.genesis import SYSTEM, Genesis
from hlevm.flows.launch.journal import Record
from hlevm.flows.launch.status import Stage
from hlevm.flows.link import erc20_checks
from hlevm.protocol import addresses, units
from hlevm.protocol.assets import Token

DEFAULT_START_PX_E8 = 10**units.ORDER_DECIMALS


class Ladder(NamedTuple):
    """Hyperliquidity. With no orders it only opens the pair, at its price."""

    start_px_e8: int = DEFAULT_START_PX_E8
    order_sz_e8: int = 0
    n_orders: int = 0
    n_seeded: int = 0

    def tokens_wei(self, token: Token) -> int:
        return hip1.ladder_tokens_wei(token.wei_decimals, self.order_sz_e8, self.n_orders, self.n_seeded)

    def seed_e6(self, token: Token) -> int:
        return hip1.ladder_seed_e6(token.sz_decimals, self.start_px_e8, self.order_sz_e8, self.n_seeded)


@dataclass(frozen=True, kw_only=True)
class Design:
    token: Token
    """Until it is registered, its index is a guess that nothing may be sent to."""
    max_gas_wei: int
    fee_share_e5: int
    ladder: Ladder
    genesis: Genesis
    unsent: Genesis
    erc20: Erc20 | None
    top_up: int
    """What the deployer sends to the system address on the EVM."""


@dataclass
class Designer:
    """Each part is worked out as far as the faults of the parts before it allow."""

    ctx: Context
    file: LaunchFile
    stage: Stage
    record: Record
    finalizer: link.Finalizer | None
    faults: Faults

    def design(self) -> Design | None:
        """None only if there are faults."""
        token, contract = self._token(), self._named_erc20()
        if token is None:
            return None
        ladder = self._ladder(token)
        listed = genesis.wanted(self.file, token, self.ctx.markets, self.faults, is_new=not self.stage.token)
        listed = listed.giving(addresses.HYPERLIQUIDITY, ladder.tokens_wei(token))
        listed = listed.giving(SYSTEM, self._stated_reserve_wei(token, listed))
        contract = self._erc20(token, contract, listed)
        top_up, whole = self._backing(token, contract, listed)
        return Design(
            token=token,
            max_gas_wei=self.file.max_gas_wei or 0,
            fee_share_e5=self._fee_share_e5(),
            ladder=ladder,
            genesis=whole,
            unsent=self._unsent(token, whole, ladder),
            erc20=contract,
            top_up=top_up,
        )

    def _token(self) -> Token | None:
        file, faults, found = self.file, self.faults, self.stage.token
        if found:
            for key in ("name", "full_name", "sz_decimals", "wei_decimals"):
                if getattr(file, key) not in (None, shown := getattr(found, key)):
                    faults.add(f"token.{key}", f"Token {found.index} is registered with {shown!r}, for good.")
            return found
        for key, value in (("sz_decimals", file.sz_decimals), ("wei_decimals", file.wei_decimals)):
            if value is None:
                faults.missing(f"token.{key}")
        with faults.at("token.sz_decimals"):
            hip1.check_sz_decimals(file.sz_decimals or 0)
        if file.wei_decimals is None:
            return None
        sz_decimals = 0 if faults.has("token.sz_decimals") else file.sz_decimals or 0
        with faults.at("token.wei_decimals"):
            hip1.check_wei_decimals(sz_decimals, file.wei_decimals)
        if file.wei_decimals > hip1.MAX_WEI_DECIMALS:
            return None
        faults.warnings += hip1.spec_warnings(file.name or "", sz_decimals, file.wei_decimals)
        index = max(token.index for token in self.ctx.markets.tokens()) + 1
        return Token(
            index=index,
            name=file.name or "tokens",
            full_name=file.full_name,
            token_id="",
            sz_decimals=sz_decimals,
            wei_decimals=file.wei_decimals,
            system_address=addresses.token_system(index),
        )

    def _fee_share_e5(self) -> int:
        if self.file.fee_share_e5 is None:
            return self.stage.fee_share_e5
        with self.faults.at("token.fee_share"):
            hip1.check_fee_share(self.file.fee_share_e5, self.stage.fee_share_e5)
        return self.file.fee_share_e5

    def _ladder(self, token: Token) -> Ladder:
        file, faults = self.file, self.faults
        needed = {"start_px": file.start_px_e8, "order_sz": file.order_sz_e8, "n_orders": file.n_orders}
        if file.order_sz_e8 or file.n_orders or file.n_seeded:
            for key in (key for key, value in needed.items() if value is None):
                faults.missing(f"hyperliquidity.{key}")
        if faults.has("hyperliquidity.", "token.sz_decimals", "token.wei_decimals"):
            return Ladder()
        if file.start_px_e8 is None and not self.stage.is_trading:
            band = band_percent(self.ctx.network, self.ctx.rules)
            faults.warnings.append(
                f"Trading will open at 1 USDC, and Core refuses orders over {band}% from the price. "
                "If a token is worth something else, set start_px under [hyperliquidity]."
            )
        start_px_e8 = DEFAULT_START_PX_E8 if file.start_px_e8 is None else file.start_px_e8
        ladder = Ladder(start_px_e8, file.order_sz_e8 or 0, file.n_orders or 0, file.n_seeded or 0)
        with faults.at("hyperliquidity"):
            hip1.check_ladder(token.sz_decimals, *ladder)
            return ladder
        return Ladder()

    def _stated_reserve_wei(self, token: Token, listed: Genesis) -> int:
        with self.faults.at("genesis.system"):
            if self.file.system == "max":
                return units.UINT64_MAX - listed.supply_wei
            return token.to_wei(self.file.system or 0)
        return 0

    def _named_erc20(self) -> Erc20 | None:
        """The contract that the file names or that the token is linked to."""
        file, faults, ctx, token = self.file, self.faults, self.ctx, self.stage.token
        linked = token.evm_contract if token else None
        if file.erc20 and file.evm_supply is not None:
            faults.add("evm.supply", "It is for a new ERC-20, and address names one that exists.")
        if not (address := linked or file.erc20):
            return None
        with faults.at("evm.address"):
            if linked and file.erc20 not in (None, linked):
                raise Refused(f"The token is linked to {linked}, for good.")
            contract = backing.existing(ctx, address, token.system_address if token else None)
            if file.evm_decimals not in (None, contract.decimals):
                faults.add("evm.decimals", f"The ERC-20 at {address} has {contract.decimals} decimals.")
            if not linked:
                linking.check_contract_unused(address, ctx.markets.tokens())
                with faults.at("evm.address"):
                    link.find_proof(ctx, address, self.finalizer or ctx)
                    if self.finalizer:
                        link.check_finalizer(ctx, self.finalizer)
            return contract
        return None

    def _erc20(self, token: Token, named: Erc20 | None, listed: Genesis) -> Erc20 | None:
        file, faults, stage = self.file, self.faults, self.stage
        if named:
            with faults.at("evm.address"):
                bridge.check_extra_decimals(named.decimals - token.wei_decimals)
                erc20_checks.check_transfers(
                    self.ctx, named.address or "", token.system_address, self.ctx.address
                )
                return named
        if faults.has("evm.address", "evm.decimals", "evm.supply"):
            return None
        if file.evm_decimals is None:
            if file.evm_supply is not None:
                faults.missing("evm.decimals")
            faults.warnings.append("There is no [evm] section, so the token will exist on Core alone.")
            return None
        if self.finalizer:
            faults.add("evm.decimals", "The deployer finalizes a new ERC-20. Leave the finalizer out.")
        with faults.at("evm.decimals"):
            bridge.check_extra_decimals(file.evm_decimals - token.wei_decimals)
            on_core_wei = stage.supply_wei - stage.reserve_wei if stage.supply_wei else listed.circulating_wei
            new = backing.planned(token, file.evm_decimals, file.evm_supply, on_core_wei)
            if not new.supply and (stage.supply_wei or listed.supply_wei):
                remedy = "Give balances on Core, or set supply under [evm]."
                raise InvalidInput("The ERC-20 would have no supply, and none can be minted later.", remedy)
            address = stage.token and backing.find_deployed(self.ctx, token, new, self.record.erc20_nonce)
            return backing.existing(self.ctx, address, token.system_address) if address else new
        return None

    def _backing(self, token: Token, contract: Erc20 | None, listed: Genesis) -> tuple[int, Genesis]:
        """The top-up on the EVM, and the genesis with what the system address needs on Core."""
        stage, faults = self.stage, self.faults
        if contract is None or (token.is_linked and stage.supply_wei):
            return 0, listed
        top_up = 0
        with faults.at("evm.address" if self.file.erc20 else "evm.supply"):
            top_up = backing.top_up(
                token,
                contract,
                circulating_wei=stage.circulating_wei if stage.supply_wei else listed.circulating_wei,
                issued_wei=stage.supply_wei - stage.reserve_wei if stage.supply_wei else 0,
                reserve_wei=stage.reserve_wei,
            )
            needed_wei = backing.core_reserve_needed_wei(token, contract.backed_with(top_up))
            if not stage.supply_wei and self.file.system is None and SYSTEM not in listed.balances:
                return top_up, listed.giving(SYSTEM, self._default_reserve_wei(needed_wei))
            reserve_wei = stage.reserve_wei if stage.supply_wei else listed.balances.get(SYSTEM, 0)
            if reserve_wei < needed_wei:
                faults.add(
                    "genesis.system",
                    f"{token.show(needed_wei)} circulate on the EVM, and the system address has "
                    f"{token.show(reserve_wei)} on Core to pay for them. That is fixed at genesis.",
                )
        return top_up, listed

    def _default_reserve_wei(self, needed_wei: int) -> int:
        if self.file.erc20:
            self.faults.warnings.append(
                "Core will hold no more than the ERC-20's supply of today. If more can be minted, set "
                'system = "max" under [genesis].'
            )
        return needed_wei

    def _unsent(self, token: Token, whole: Genesis, ladder: Ladder) -> Genesis:
        stage, faults = self.stage, self.faults
        is_whole = not faults.found  # a file with faults lacks what was refused, and would differ from Core
        if stage.supply_wei:
            if is_whole:
                self._check_final(token, whole, ladder)
            return Genesis()
        if whole.supply_wei or is_whole:
            with faults.at("genesis"):
                hip1.check_supply(whole.supply_wei, token.wei_decimals)
        if ladder.n_orders:
            supply = token.from_wei(whole.supply_wei)
            faults.warnings += hip1.ladder_warnings(token.sz_decimals, supply, *ladder[:3])
        return genesis.unsent(whole, token, stage.draft, faults)

    def _check_final(self, token: Token, whole: Genesis, ladder: Ladder) -> None:
        stage, faults = self.stage, self.faults
        if stage.draft and not stage.is_trading:
            held = stage.draft.hyperliquidity_genesis_balance
            if not genesis.is_about(held, token, ladder.tokens_wei(token)):
                faults.add(
                    "hyperliquidity",
                    f"Genesis gave it {units.text(held)} {token.name}, and these orders come to "
                    f"{token.show(ladder.tokens_wei(token))}.",
                )
        if not self.file.has_genesis or "genesis" in self.record.done:
            return
        exact = SYSTEM in whole.balances
        if stage.supply_wei < whole.supply_wei or (exact and stage.supply_wei != whole.supply_wei):
            faults.add(
                "genesis",
                f"The genesis is final, with a supply of {token.show(stage.supply_wei)}. The file's is "
                f"{token.show(whole.supply_wei)}.",
            )
        elif final := self.ctx.info.token_details(token).genesis:
            genesis.check_final(whole, token, final, faults)
