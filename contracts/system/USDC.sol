// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

import {ECDSA} from "@openzeppelin/contracts/utils/cryptography/ECDSA.sol";
import {EIP712} from "@openzeppelin/contracts/utils/cryptography/EIP712.sol";
import {DevnetToken} from "./DevnetToken.sol";

/// @notice The devnet's USDC, with permits (EIP-2612) and the authorization that deposits use (EIP-3009).
contract USDC is DevnetToken("USDC", "USDC", 6), EIP712("USDC", "2") {
    string public constant version = "2";

    bytes32 private constant PERMIT =
        keccak256("Permit(address owner,address spender,uint256 value,uint256 nonce,uint256 deadline)");
    bytes32 private constant RECEIVE_WITH_AUTHORIZATION = keccak256(
        "ReceiveWithAuthorization(address from,address to,uint256 value,"
        "uint256 validAfter,uint256 validBefore,bytes32 nonce)"
    );

    mapping(address owner => uint256) public nonces;
    mapping(address authorizer => mapping(bytes32 nonce => bool used)) public authorizationState;

    event AuthorizationUsed(address indexed authorizer, bytes32 indexed nonce);

    /// @notice For the deposit wallet. On the network only Circle's minters may burn.
    function burn(uint256 amount) external {
        _burn(msg.sender, amount);
    }

    function DOMAIN_SEPARATOR() external view returns (bytes32) {
        return _domainSeparatorV4();
    }

    /// @notice Circle's deposit wallet asks this before `depositFor`. The devnet blacklists no one.
    function isBlacklisted(address) external pure returns (bool) {
        return false;
    }

    function permit(address owner, address spender, uint256 value, uint256 deadline, uint8 v, bytes32 r, bytes32 s)
        external
    {
        require(block.timestamp <= deadline, "USDC: the permit has expired");
        _checkSigner(owner, abi.encode(PERMIT, owner, spender, value, nonces[owner]++, deadline), v, r, s);
        _approve(owner, spender, value);
    }

    function receiveWithAuthorization(
        address from,
        address to,
        uint256 value,
        uint256 validAfter,
        uint256 validBefore,
        bytes32 nonce,
        uint8 v,
        bytes32 r,
        bytes32 s
    ) external {
        require(to == msg.sender, "USDC: only the payee may use the authorization");
        require(validAfter < block.timestamp && block.timestamp < validBefore, "USDC: the authorization is not current");
        require(!authorizationState[from][nonce], "USDC: the authorization is used");
        bytes memory message = abi.encode(RECEIVE_WITH_AUTHORIZATION, from, to, value, validAfter, validBefore, nonce);
        _checkSigner(from, message, v, r, s);
        authorizationState[from][nonce] = true;
        emit AuthorizationUsed(from, nonce);
        _transfer(from, to, value);
    }

    function _checkSigner(address signer, bytes memory message, uint8 v, bytes32 r, bytes32 s) private view {
        require(ECDSA.recover(_hashTypedDataV4(keccak256(message)), v, r, s) == signer, "USDC: wrong signature");
    }
}
