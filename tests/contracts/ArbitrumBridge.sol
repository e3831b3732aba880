// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {ERC20} from "@openzeppelin/contracts/token/ERC20/ERC20.sol";
import {ERC20Permit} from "@openzeppelin/contracts/token/ERC20/extensions/ERC20Permit.sol";

contract ArbitrumUsdc is ERC20Permit {
    constructor() ERC20("USDC2", "USDC") ERC20Permit("USDC2") {
        _mint(msg.sender, 100e6);
    }
}

/// @notice Takes deposits as Bridge2 does. One whose permit fails is passed over without a revert.
contract ArbitrumBridge {
    struct Signature {
        uint256 r;
        uint256 s;
        uint8 v;
    }

    struct Deposit {
        address user;
        uint64 usd;
        uint64 deadline;
        Signature signature;
    }

    ArbitrumUsdc private immutable USDC;

    constructor(ArbitrumUsdc usdc) {
        USDC = usdc;
    }

    function batchedDepositWithPermit(Deposit[] calldata deposits) external {
        for (uint256 i; i < deposits.length; ++i) {
            Deposit memory d = deposits[i];
            Signature memory s = d.signature;
            try USDC.permit(d.user, address(this), d.usd, d.deadline, s.v, bytes32(s.r), bytes32(s.s)) {
                USDC.transferFrom(d.user, address(this), d.usd);
            } catch {}
        }
    }
}
