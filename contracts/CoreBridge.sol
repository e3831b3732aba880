// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

import {CoreAddresses, HYPE_SYSTEM} from "./CoreAddresses.sol";
import {CoreReadUncapped} from "./CoreReadUncapped.sol";
import {MAIN_DEX, SPOT_DEX, TokenInfo, USDC_TOKEN} from "./CoreTypes.sol";
import {CoreUnits} from "./CoreUnits.sol";
import {CoreWrite} from "./CoreWrite.sol";

/// @notice Moves the calling contract's own HYPE, USDC and linked ERC-20s between the EVM and Core. Core checks
/// nothing and keeps what it cannot deliver, so these revert on dust, on a far side that is short, and when this
/// contract is not yet active on Core. The far side is judged without the other transfers of the same block.
library CoreBridge {
    /// @notice Send the account some USDC on Core first, in an earlier block.
    error CoreBridgeInactive(address account);
    /// @notice A system address, from which nothing comes back.
    error CoreBridgeBadRecipient(address recipient);
    error CoreBridgeNotLinked(uint32 token);
    /// @notice Both numbers are in the far side's scale.
    error CoreBridgeShort(uint32 token, uint256 needed, uint256 available);
    error CoreBridgeCallFailed(address target, bytes reply);

    /// @notice Credits this contract's spot balance at the end of the block, before its actions run. So they can
    /// spend it, but until the next block it shows on neither side. On testnet, USDC is lost unless this address
    /// has an account on mainnet too.
    /// @param evmAmount The amount x 10^decimals of the EVM side: 18 for HYPE, 6 for USDC.
    /// @return amountWei The credit, x 10^weiDecimals.
    function toCore(uint32 token, uint256 evmAmount) internal returns (uint64 amountWei) {
        (address erc20, int8 extra) = linkOf(token);
        requireActive();
        amountWei = _checkBacking(token, evmAmount, extra);
        if (token == USDC_TOKEN) {
            _deposit(evmAmount, SPOT_DEX);
        } else if (erc20 == address(0)) {
            _call(HYPE_SYSTEM, evmAmount, "");
        } else {
            address system = CoreAddresses.systemAddress(token);
            _call(erc20, 0, abi.encodeWithSignature("transfer(address,uint256)", system, evmAmount));
        }
    }

    /// @notice As `toCore` for USDC, but to the main perp dex. Should Circle turn forwarding off, it lands on spot.
    function usdcToPerp(uint256 usdE6) internal {
        requireActive();
        _checkBacking(USDC_TOKEN, usdE6, CoreUnits.USDC_EXTRA_DECIMALS);
        _deposit(usdE6, MAIN_DEX);
    }

    /// @notice Deposits this contract's USDC for another address, to its spot balance or to the main perp dex. Only the
    /// way to perps takes a recipient that is new to Core: there Circle keeps 1 USDC, and Core activates the address.
    function usdcToCoreFor(address recipient, uint256 usdE6, bool toPerp) internal {
        bool isSystem = recipient == HYPE_SYSTEM || uint160(recipient) >> 32 == 0x20 << 120;
        if (isSystem) revert CoreBridgeBadRecipient(recipient);
        if (!toPerp && !CoreReadUncapped.coreUserExists(recipient)) revert CoreBridgeInactive(recipient);
        _checkBacking(USDC_TOKEN, usdE6, CoreUnits.USDC_EXTRA_DECIMALS);
        uint32 dex = toPerp ? MAIN_DEX : SPOT_DEX;
        _callWallet(usdE6, abi.encodeWithSignature("depositFor(address,uint256,uint32)", recipient, usdE6, dex));
    }

    /// @notice Sends from this contract's spot balance. It arrives at the start of the next block; HYPE needs a
    /// `receive` function that takes under 30,000 gas. Core drops the send, and the funds stay, unless spot holds
    /// the amount and a gas fee besides: HYPE, or for a send of USDC more USDC. That is not checked here, since no
    /// read shows what earlier actions of this block will do to the balance.
    /// @param amountWei The amount x 10^weiDecimals: 8 for both HYPE and USDC.
    /// @return evmAmount What arrives, x 10^decimals of the EVM side.
    function toEvm(uint32 token, uint64 amountWei) internal returns (uint256 evmAmount) {
        requireActive();
        (address erc20, int8 extra) = linkOf(token);
        evmAmount = CoreUnits.coreToEvm(amountWei, extra);
        address system = CoreAddresses.systemAddress(token);
        address holder = token == USDC_TOKEN ? CoreAddresses.depositWallet() : system;
        uint256 available = erc20 == address(0) ? holder.balance : _balanceOf(erc20, holder);
        if (available < evmAmount) revert CoreBridgeShort(token, evmAmount, available);
        CoreWrite.sendAsset(system, address(0), SPOT_DEX, SPOT_DEX, token, amountWei);
    }

    /// @notice A token's EVM side, right also for HYPE and USDC, of which `tokenInfo` misleads.
    /// @return erc20 Zero for HYPE, which is native.
    /// @return extra The decimals of the EVM side less the weiDecimals.
    function linkOf(uint32 token) internal view returns (address erc20, int8 extra) {
        if (token == USDC_TOKEN) return (CoreAddresses.usdc(), CoreUnits.USDC_EXTRA_DECIMALS);
        if (token == CoreAddresses.hypeToken()) return (address(0), CoreUnits.HYPE_EXTRA_DECIMALS);
        TokenInfo memory info = CoreReadUncapped.tokenInfo(token);
        if (info.evmContract == address(0)) revert CoreBridgeNotLinked(token);
        return (info.evmContract, info.evmExtraWeiDecimals);
    }

    /// @notice Reverts unless Core knew this contract before the block, without which it drops every action.
    function requireActive() internal view {
        if (!CoreReadUncapped.coreUserExists(address(this))) revert CoreBridgeInactive(address(this));
    }

    function _checkBacking(uint32 token, uint256 evmAmount, int8 extra) private view returns (uint64 amountWei) {
        amountWei = CoreUnits.evmToCore(evmAmount, extra);
        uint64 available = CoreReadUncapped.spotBalance(CoreAddresses.systemAddress(token), token).totalWei;
        if (available < amountWei) revert CoreBridgeShort(token, amountWei, available);
    }

    function _deposit(uint256 usdE6, uint32 dex) private {
        _callWallet(usdE6, abi.encodeWithSignature("deposit(uint256,uint32)", usdE6, dex));
    }

    function _callWallet(uint256 usdE6, bytes memory data) private {
        address wallet = CoreAddresses.depositWallet();
        _call(CoreAddresses.usdc(), 0, abi.encodeWithSignature("approve(address,uint256)", wallet, usdE6));
        _call(wallet, 0, data);
    }

    /// @dev Some ERC-20s return nothing, and some return false where others revert.
    function _call(address target, uint256 value, bytes memory data) private {
        (bool ok, bytes memory reply) = target.call{value: value}(data);
        ok = ok && (reply.length == 0 ? target.code.length != 0 : abi.decode(reply, (bool)));
        if (!ok) revert CoreBridgeCallFailed(target, reply);
    }

    function _balanceOf(address erc20, address holder) private view returns (uint256) {
        (bool ok, bytes memory reply) = erc20.staticcall(abi.encodeWithSignature("balanceOf(address)", holder));
        if (!ok || reply.length < 32) revert CoreBridgeCallFailed(erc20, reply);
        return abi.decode(reply, (uint256));
    }
}
