// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

address constant CORE_WRITER = 0x3333333333333333333333333333333333333333;
address constant HYPE_SYSTEM = 0x2222222222222222222222222222222222222222;
address constant WHYPE = 0x5555555555555555555555555555555555555555;

/// @notice The addresses and indices that differ between mainnet and testnet, for the chain that this runs on.
library CoreAddresses {
    uint256 private constant MAINNET_CHAIN_ID = 999;
    uint256 private constant TESTNET_CHAIN_ID = 998;
    address private constant MAINNET_WALLET = 0x6B9E773128f453f5c2C60935Ee2DE2CBc5390A24;
    address private constant TESTNET_WALLET = 0x0B80659a4076E9E93C7DbE0f10675A16a3e5C206;
    uint160 private constant TOKEN_SYSTEM_BASE = 0x20 << 152;

    /// @notice Where a token is sent, on either side, to move it to the other. USDC is the exception on the EVM:
    /// it goes through `depositWallet`, and is lost if it is transferred to this address.
    function systemAddress(uint32 token) internal view returns (address) {
        return token == hypeToken() ? HYPE_SYSTEM : address(TOKEN_SYSTEM_BASE | token);
    }

    function hypeToken() internal view returns (uint32) {
        return _isTestnet() ? 1105 : 150;
    }

    /// @notice The ERC-20, with 6 decimals.
    function usdc() internal view returns (address) {
        return _isTestnet() ? 0x2B3370eE501B4a559b57D449569354196457D8Ab : 0xb88339CB7199b77E23DB6E890353E22632Ba630f;
    }

    function depositWallet() internal view returns (address) {
        return _isTestnet() ? TESTNET_WALLET : MAINNET_WALLET;
    }

    function _isTestnet() private view returns (bool) {
        if (block.chainid == MAINNET_CHAIN_ID) return false;
        if (block.chainid == TESTNET_CHAIN_ID) return true;
        // A devnet has a chain id of its own, and is known by whose deposit wallet it has.
        return MAINNET_WALLET.code.length == 0 && TESTNET_WALLET.code.length != 0;
    }
}
