// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

// The constants, enums and replies that the libraries share. A name's suffix gives its unit: `E6` and `E8` are
// scaled by that power of ten, `Wei` by the token's weiDecimals, `Lots` by the market's szDecimals, and `Ticks`
// by its price decimals (6 - szDecimals for a perp, 8 - szDecimals for a spot pair).

uint32 constant MAIN_DEX = 0;
uint32 constant SPOT_DEX = type(uint32).max;
uint32 constant USDC_TOKEN = 0;
/// @dev The `question` of an outcome that belongs to none.
uint32 constant NO_QUESTION = type(uint32).max;

// Each enum's values are those on the wire. Where Core counts from 1, `Unset` fills the gap and reverts if used.

enum Tif {
    Unset,
    Alo,
    Gtc,
    Ioc
}

enum LinkProof {
    Unset,
    Create,
    FirstStorageSlot,
    CustomStorageSlot
}

enum Abstraction {
    Unset,
    Disabled,
    UnifiedAccount,
    PortfolioMargin
}

/// @dev Hyperliquid documents only the first two.
enum LendOperation {
    Supply,
    Withdraw,
    Borrow,
    Repay
}

enum OutcomeOperation {
    SplitOutcome,
    MergeOutcome,
    MergeQuestion,
    NegateOutcome
}

struct Position {
    int64 sziLots; // negative for a short
    uint64 entryNtlE6;
    int64 isolatedRawUsdE6;
    uint32 leverage;
    bool isIsolated;
}

struct SpotBalance {
    uint64 totalWei; // includes the hold
    uint64 holdWei;
    uint64 entryNtlE8;
}

struct VaultEquity {
    uint64 equityE6;
    uint64 lockedUntilMs;
}

struct Delegation {
    address validator;
    uint64 amountWei;
    uint64 lockedUntilMs;
}

struct DelegatorSummary {
    uint64 delegatedWei;
    uint64 undelegatedWei;
    uint64 totalPendingWithdrawalWei;
    uint64 nPendingWithdrawals;
}

struct PerpAssetInfo {
    string coin;
    uint32 marginTableId;
    uint8 szDecimals;
    uint8 maxLeverage;
    bool onlyIsolated;
}

struct SpotInfo {
    string name;
    uint64[2] tokens; // base, quote
}

struct TokenInfo {
    string name;
    uint64[] spots;
    uint64 deployerTradingFeeShareE5;
    address deployer;
    address evmContract; // zero if not linked
    uint8 szDecimals;
    uint8 weiDecimals;
    int8 evmExtraWeiDecimals;
}

struct Holding {
    address user;
    uint64 balanceWei;
}

struct TokenSupply {
    uint64 maxSupplyWei;
    uint64 totalSupplyWei;
    uint64 circulatingSupplyWei;
    uint64 futureEmissionsWei;
    Holding[] nonCirculating;
}

struct Bbo {
    uint64 bidTicks;
    uint64 askTicks;
}

struct MarginSummary {
    int64 accountValueE6;
    uint64 marginUsedE6;
    uint64 ntlPosE6;
    int64 rawUsdE6;
}

struct LendingState {
    uint64 borrowBasisWei;
    uint64 borrowValueWei;
    uint64 supplyBasisWei;
    uint64 supplyValueWei;
}

struct ReserveState {
    uint64 borrowYearlyRateBps;
    uint64 supplyYearlyRateBps;
    uint64 balanceWei;
    uint64 utilizationBps;
    uint64 oraclePxTicks;
    uint64 ltvBps;
    uint64 totalSuppliedWei;
    uint64 totalBorrowedWei;
}

struct OutcomeStatus {
    uint8 status; // 0 never existed, 1 active, 2 settled, 3 pruned
    uint64 settledValueE8;
    uint32 question;
}
