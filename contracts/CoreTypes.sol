// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

uint32 constant MAIN_DEX = 0;
uint32 constant SPOT_DEX = type(uint32).max;
uint64 constant USDC_TOKEN = 0;
