// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

import {CoreRead} from "../CoreRead.sol";
import {CoreWrite} from "../CoreWrite.sol";
import {MAIN_DEX, SPOT_DEX, USDC_TOKEN} from "../CoreTypes.sol";
import {USDC} from "./USDC.sol";

/// @notice The devnet's stand-in for Circle's contract, which Core's USDC is linked to. It is no ERC-20: it
/// holds the USDC that is on Core, and logs the `Transfer` that Core credits. It has no owner and never pauses.
contract CoreDepositWallet {
    address public constant tokenSystemAddress = 0x2000000000000000000000000000000000000000;
    /// @notice Taken from a forwarded deposit to an address that is new to Core. USDC x 1e8.
    uint64 public constant newCoreAccountFee = 1e8;
    bool public constant isDexForwardingDisabled = false;
    bool public constant paused = false;

    uint64 private constant WEI_PER_EVM_UNIT = 100;
    uint256 private constant FORWARDING_FEE = 0.2e6;

    USDC public immutable token;

    event Transfer(address indexed from, address indexed to, uint256 amount);
    event Withdraw(address indexed to, uint256 value);

    constructor(USDC token_) {
        token = token_;
    }

    /// @param amount USDC x 1e6, which the caller has approved.
    /// @param destinationDex A dex that is not enabled means spot.
    function deposit(uint256 amount, uint32 destinationDex) external {
        token.transferFrom(msg.sender, address(this), amount);
        _credit(msg.sender, amount, destinationDex);
    }

    function depositFor(address recipient, uint256 amount, uint32 destinationDex) external {
        require(
            recipient != address(0) && recipient != tokenSystemAddress && recipient != address(this),
            "CoreDepositWallet: this address cannot receive a deposit"
        );
        token.transferFrom(msg.sender, address(this), amount);
        _credit(recipient, amount, destinationDex);
    }

    function depositWithAuth(
        uint256 amount,
        uint256 validAfter,
        uint256 validBefore,
        bytes32 nonce,
        uint8 v,
        bytes32 r,
        bytes32 s,
        uint32 destinationDex
    ) external {
        token.receiveWithAuthorization(msg.sender, address(this), amount, validAfter, validBefore, nonce, v, r, s);
        _credit(msg.sender, amount, destinationDex);
    }

    /// @notice The way back: Core calls this in a system transaction, as it would an ERC-20's `transfer`.
    function transfer(address to, uint256 amount) external returns (bool) {
        require(msg.sender == tokenSystemAddress, "CoreDepositWallet: only the system address pays out");
        require(to != tokenSystemAddress, "CoreDepositWallet: the system address cannot be paid");
        token.transfer(to, amount);
        emit Withdraw(to, amount);
        return true;
    }

    /// @notice The way to other chains, which Core calls for `sendToEvmWithData`. The real wallet burns the USDC
    /// through CCTP. The devnet has no other chains, so here it is only burned.
    /// @param data Empty asks for forwarding on the far side, whose fee comes out of the amount.
    function coreReceiveWithData(address, bytes32, uint32, uint256 amount, uint64, bytes calldata data) external {
        require(msg.sender == tokenSystemAddress, "CoreDepositWallet: only the system address pays out");
        require(data.length != 0 || amount > FORWARDING_FEE, "CoreDepositWallet: the amount must exceed the fee");
        token.burn(amount);
    }

    function enabledDestinationDexes(uint32 dex) public pure returns (bool) {
        return dex == MAIN_DEX;
    }

    function _credit(address recipient, uint256 amount, uint32 dex) private {
        require(amount != 0, "CoreDepositWallet: the amount is zero");
        require(amount <= type(uint64).max / WEI_PER_EVM_UNIT, "CoreDepositWallet: the amount is too large for Core");
        if (!enabledDestinationDexes(dex)) {
            emit Transfer(recipient, tokenSystemAddress, amount);
            return;
        }
        // A log can credit only spot, so the wallet takes the credit itself and sends it on.
        emit Transfer(address(this), tokenSystemAddress, amount);
        uint64 amountWei = uint64(amount) * WEI_PER_EVM_UNIT;
        if (!CoreRead.coreUserExists(recipient)) {
            require(amountWei > newCoreAccountFee, "CoreDepositWallet: the amount must exceed the new account fee");
            amountWei -= newCoreAccountFee;
        }
        CoreWrite.sendAsset(recipient, address(0), SPOT_DEX, dex, USDC_TOKEN, amountWei);
    }
}
