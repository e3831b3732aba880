// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

/// @notice Inherit this in an ERC-20 to name who may finalize its link to a Core token. Core reads that address
/// from a named storage slot, so it works for tokens made by a factory or behind a proxy, whatever their layout.
abstract contract LinkFinalizer {
    bytes32 private constant FINALIZER_SLOT = keccak256("HyperCore deployer");

    event LinkFinalizerSet(address indexed finalizer);

    /// @notice The address whose `finalizeEvmContract` Core accepts, with the proof `customStorageSlot`.
    function linkFinalizer() public view returns (address finalizer) {
        bytes32 slot = FINALIZER_SLOT;
        assembly ("memory-safe") {
            finalizer := sload(slot)
        }
    }

    /// @dev Call it from the constructor, or behind a proxy from the initializer.
    function _setLinkFinalizer(address finalizer) internal {
        bytes32 slot = FINALIZER_SLOT;
        uint256 word = uint160(finalizer);
        assembly ("memory-safe") {
            sstore(slot, word)
        }
        emit LinkFinalizerSet(finalizer);
    }
}
