// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

interface ICoreWriter {
    function sendRawAction(bytes calldata data) external;
}

library CoreWrite {
    function spotSend(address destination, uint64 token, uint64 amountWei) internal {
        _send(6, abi.encode(destination, token, amountWei));
    }

    function usdClassTransfer(uint64 ntl, bool toPerp) internal {
        _send(7, abi.encode(ntl, toPerp));
    }

    function sendAsset(address to, address subAccount, uint32 sourceDex, uint32 toDex, uint64 token, uint64 amountWei)
        internal
    {
        _send(13, abi.encode(to, subAccount, sourceDex, toDex, token, amountWei));
    }

    function _send(uint24 id, bytes memory fields) private {
        ICoreWriter(0x3333333333333333333333333333333333333333).sendRawAction(abi.encodePacked(uint8(1), id, fields));
    }
}
